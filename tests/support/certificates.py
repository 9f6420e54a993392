"""A throwaway certificate authority."""

import trustme

from waveplane.formats.pem import TlsFiles


class Authority:
    def __init__(self, directory, name):
        self._directory, self._name, self._ca = directory, name, trustme.CA()
        self.file = directory / f"{name}.pem"
        self._ca.cert_pem.write_to_path(self.file)

    def issue(self, name, trusting=None):
        """Files for one end, which trusts this authority unless it is given another."""
        issued = self._ca.issue_cert(name)
        cert, key = (self._directory / f"{self._name}-{name}.{kind}" for kind in ("crt", "key"))
        issued.cert_chain_pems[0].write_to_path(cert)
        issued.private_key_pem.write_to_path(key)
        return TlsFiles(cert, key, (trusting or self).file)
