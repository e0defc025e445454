package testcert

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Set is a CA, and a certificate that it signed for 127.0.0.1, good for a server or a client.
type Set struct {
	// CAFile, CertFile and KeyFile are PEM files in one temporary folder.
	CAFile, CertFile, KeyFile string

	pool *x509.CertPool
	pair tls.Certificate
}

// New makes a set that trusts no other.
func New(t testing.TB) Set {
	t.Helper()
	dir := t.TempDir()
	write := func(name, kind string, der []byte, err error) string {
		require.NoError(t, err)
		path := filepath.Join(dir, name)
		require.NoError(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
		return path
	}
	newKey := func() *ecdsa.PrivateKey {
		key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		require.NoError(t, err)
		return key
	}
	caKey, key, until := newKey(), newKey(), time.Now().Add(24*time.Hour)
	ca := &x509.Certificate{
		Subject: pkix.Name{CommonName: "test CA"}, NotAfter: until,
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	}
	leaf := &x509.Certificate{Subject: pkix.Name{CommonName: "test"}, NotAfter: until, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}

	s := Set{pool: x509.NewCertPool()}
	der, err := x509.CreateCertificate(rand.Reader, ca, ca, caKey.Public(), caKey)
	s.CAFile = write("ca.pem", "CERTIFICATE", der, err)
	ca, err = x509.ParseCertificate(der)
	require.NoError(t, err)
	s.pool.AddCert(ca)
	der, err = x509.CreateCertificate(rand.Reader, leaf, ca, key.Public(), caKey)
	s.CertFile = write("cert.pem", "CERTIFICATE", der, err)
	s.pair = tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}
	der, err = x509.MarshalPKCS8PrivateKey(key)
	s.KeyFile = write("key.pem", "PRIVATE KEY", der, err)
	return s
}

// Config suits both ends. A server that uses it asks for clients' certificates as auth says.
func (s Set) Config(auth tls.ClientAuthType) *tls.Config {
	return &tls.Config{
		Certificates: []tls.Certificate{s.pair}, RootCAs: s.pool, ClientCAs: s.pool, ClientAuth: auth, MinVersion: tls.VersionTLS12,
	}
}
