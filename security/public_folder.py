"""The folder public/ of a keystore. It holds no secret, and is all that another fleet needs."""

from pathlib import Path

from schemas.errors import InputError
from schemas.messages.envelope import Bulletin, SignedBulletin
from security import files
from security.bulletins import peek_bulletin, read_bulletin
from security.cards import Member, read_anchors, read_card
from security.signed_site import SignedSite, read_signed_site


class PublicFolder:
    """Everything is verified as it is read, and read anew each time."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder / "public" if (folder / "public").is_dir() else folder
        if not (self.folder / files.BULLETIN).exists():
            raise InputError(f"{folder}: not a keystore; giveway keystore init makes one")
        self.anchors = read_anchors(self.folder)
        bulletin = self.bulletin()
        self.site_name, self.fleet = bulletin.site, bulletin.fleet

    def signed_bulletin(self) -> SignedBulletin:
        return read_bulletin(self.folder / files.BULLETIN, self.anchors)

    def bulletin(self) -> Bulletin:
        return peek_bulletin(self.signed_bulletin())

    def site(self) -> SignedSite | None:
        return read_signed_site(self.folder / files.SITE, self.anchors)

    def card_path(self, short_name: str) -> Path:
        return self.folder / files.MEMBERS / f"{short_name}.card"

    def short_names(self) -> list[str]:
        return sorted(path.stem for path in (self.folder / files.MEMBERS).glob("[!.]*.card"))

    def member(self, short_name: str) -> Member:
        return read_card(self.card_path(short_name), self.fleet, self.anchors)

    def members(self) -> list[Member]:
        """Revoked and expired ones too."""
        return [self.member(name) for name in self.short_names()]

    def copy_to(self, folder: Path, with_members: bool) -> None:
        """An earlier copy is replaced only by a later state of the same fleet."""
        if (folder / files.BULLETIN).exists():
            earlier = PublicFolder(folder)
            if earlier.anchors != self.anchors:
                raise InputError(
                    f"{self.folder}: its CAs are not those in {folder}, which were pinned before"
                )
            revisions = [site.revision if site else 0 for site in (earlier.site(), self.site())]
            if earlier.bulletin().number > self.bulletin().number or revisions[0] > revisions[1]:
                raise InputError(f"{self.folder}: it is older than the copy in {folder}")
        names = [files.IDENTITY_CA, files.PERMISSIONS_CA, *([files.SITE] if self.site() else [])]
        if with_members:
            self.members()
            names += [f"{files.MEMBERS}/{self.card_path(name).name}" for name in self.short_names()]
        for name in [*names, files.BULLETIN]:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            files.write_whole(folder / name, (self.folder / name).read_bytes())
