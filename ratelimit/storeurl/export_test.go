package storeurl

import (
	"crypto/x509"
	"strings"

	"github.com/redis/go-redis/v9"
)

// OpenTrusting opens a Redis URL with TLS, and trusts the roots in place of the system's.
func OpenTrusting(url string, roots *x509.CertPool, opts Options) (Store, error) {
	scheme, rest, _ := strings.Cut(url, ":")
	setup, err := newRedisSetup(scheme, rest, opts.Timeout)
	if err != nil {
		return nil, err
	}
	switch client := setup.client.(type) {
	case *redis.Client:
		client.Options().TLSConfig.RootCAs = roots
	case *redis.ClusterClient:
		client.Options().TLSConfig.RootCAs = roots
	}
	return openRedis(setup, opts)
}
