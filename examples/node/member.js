// Seals and verifies envelopes for one enrolled member.
import { X509Certificate, createHash, createPrivateKey, randomBytes, sign, verify } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";

const signedText = (what, bytes) => Buffer.concat([Buffer.from(`giveway.v1 ${what}\0`), bytes]);
const nameIn = (certificate) => /^CN=(.*)$/m.exec(certificate.subject)?.[1];

export class UnknownSender extends Error {}

function check(condition, cause) {
  if (!condition) throw new Error(cause);
}

export class Member {
  constructor(contract, enclave) {
    const read = (name) => readFileSync(join(enclave, name));
    const certificate = new X509Certificate(read("cert.pem"));
    this.contract = contract;
    this.name = nameIn(certificate);
    this.key = createPrivateKey(read("key.pem"));
    this.card = { certificate: certificate.raw, permissions: read("permissions.p7s") };
    this.identityCa = new X509Certificate(read("identity_ca.cert.pem"));
    this.permissionsCa = new X509Certificate(read("permissions_ca.cert.pem"));
    this.session = randomBytes(8).readBigUInt64BE().toString();
    this.sequence = 0;
    this.certificates = new Map();
    this.latestTimesUs = new Map();
    this.adoptBulletin(contract.decode("SignedBulletin", read("bulletin.pb")));
  }

  adoptBulletin({ bulletin: bytes, signature }) {
    const bulletin = this.contract.decode("Bulletin", bytes);
    if (bulletin.fleet || BigInt(bulletin.number) <= BigInt(this.bulletin?.number ?? -1)) return;
    const isSigned = verify("sha256", signedText("bulletin", bytes), this.permissionsCa.publicKey, signature);
    check(isSigned, "the bulletin is not from the permissions CA");
    this.bulletin = bulletin;
  }

  subject(kind, place, sender) {
    return this.contract.subject(kind, { site: this.bulletin.site, place, sender });
  }

  /** Gives the subject and the data to publish. */
  seal(kind, place, fields) {
    const subject = this.subject(kind, place, this.name);
    const body = this.contract.encode("EnvelopeBody", {
      subject,
      session: this.session,
      sequence: ++this.sequence,
      time_us: Date.now() * 1000,
      payload: this.contract.encode(this.contract.payload(kind).type, fields),
    });
    const signature = sign("sha256", signedText("envelope", body), this.key);
    return [subject, this.contract.encode("Envelope", { body, signature, card: this.card })];
  }

  /** Gives the payload, or throws the reason for refusing it. */
  open(subject, data) {
    const [, , , kind, , sender] = subject.split(".");
    const envelope = this.contract.decode("Envelope", data);
    const body = this.contract.decode("EnvelopeBody", envelope.body);
    check(body.subject === subject, "it was sealed for another subject");
    const { card } = envelope;
    const certificate = card ? new X509Certificate(card.certificate) : this.certificates.get(sender);
    if (!certificate) throw new UnknownSender(`${sender} has not shown its card`);
    if (card) check(certificate.verify(this.identityCa.publicKey), "its certificate is from another CA");
    this.checkStanding(certificate, sender);
    const text = signedText("envelope", envelope.body);
    check(verify("sha256", text, certificate.publicKey, envelope.signature), "its signature is wrong");
    this.certificates.set(sender, certificate);

    const timeUs = Number(body.time_us);
    check(Math.abs(Date.now() / 1e3 - timeUs / 1e6) <= this.bulletin.max_age_s, "it is stale");
    // Simpler than a window of sequence numbers, and enough for one who wants only the newest of each kind.
    check(timeUs > (this.latestTimesUs.get(`${kind} ${sender}`) ?? 0), "it is a replay, or was overtaken");
    this.latestTimesUs.set(`${kind} ${sender}`, timeUs);
    check(body.key_id === "0", "it is encrypted");
    return this.contract.decode(this.contract.payload(kind).type, body.payload);
  }

  checkStanding(certificate, sender) {
    check(nameIn(certificate) === sender, "its certificate is another's");
    const now = new Date();
    check(new Date(certificate.validFrom) <= now && now <= new Date(certificate.validTo), "its certificate has expired");
    const key = certificate.publicKey.export({ type: "spki", format: "der" });
    const keyHash = createHash("sha256").update(key).digest();
    check(!this.bulletin.revocations.some((one) => keyHash.equals(one.key_hash)), "its certificate is revoked");
  }
}
