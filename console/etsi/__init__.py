"""CAMs and DENMs as ETSI puts them on the air: ASN.1 in UPER, with positions on the Earth."""

from console.etsi.convert import Decoded, from_uper, to_uper

__all__ = ["Decoded", "from_uper", "to_uper"]
