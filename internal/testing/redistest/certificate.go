package redistest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/breather/breather/internal/testing/redistest/redisproc"
)

// A TLS starts servers that speak only TLS, all with one self-signed certificate.
type TLS struct {
	// Roots holds the certificate, for clients to trust.
	Roots *x509.CertPool
	setup redisproc.Setup
}

// NewTLS makes a certificate for one host name or IP address.
func NewTLS(t testing.TB, host string) TLS {
	t.Helper()
	template := &x509.Certificate{
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour),
		IsCA: true, BasicConstraintsValid: true,
	}
	template.Subject.CommonName = "test"
	if ip := net.ParseIP(host); ip != nil {
		template.IPAddresses = []net.IP{ip}
	} else {
		template.DNSNames = []string{host}
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatalf("making a key: %v", err)
	}
	signed, signErr := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	private, keyErr := x509.MarshalPKCS8PrivateKey(key)
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed})
	both := slices.Concat(certificate, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}))
	file := filepath.Join(t.TempDir(), "redis.pem")
	if err := errors.Join(signErr, keyErr, os.WriteFile(file, both, 0o600)); err != nil {
		t.Fatalf("making a certificate: %v", err)
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(certificate)
	return TLS{Roots: roots, setup: redisproc.Setup{Certificate: file, Roots: roots, Host: host}}
}

// Server is [Server] with TLS.
func (s TLS) Server(t testing.TB) *redisproc.Server {
	t.Helper()
	return run(t, func() (*redisproc.Server, error) { return s.setup.Start() })
}

// Cluster is [Cluster] with TLS.
func (s TLS) Cluster(t testing.TB) *redisproc.Cluster {
	t.Helper()
	return run(t, s.setup.StartCluster)
}

// Sentinel is [Sentinel] with TLS.
func (s TLS) Sentinel(t testing.TB) *redisproc.Sentinel {
	t.Helper()
	return run(t, s.setup.StartSentinel)
}
