package redisstore

import (
	"errors"
	"reflect"
	"time"

	"github.com/redis/go-redis/v9"
)

var (
	errNilClient       = errors.New("redisstore: the client is nil")
	errRing            = errors.New("redisstore: a Ring moves keys when a shard fails, which would restart their limits; use a single node, Sentinel or Cluster")
	errClusterPipeline = errors.New("redisstore: a Cluster's AutoPipeline does not tell which node holds a key; pass the ClusterClient itself, since the store batches its calls anyway")
)

// useClient sets the store up for its kind of client.
func (s *Store) useClient(client redis.UniversalClient) error {
	s.client = client
	switch client := client.(type) {
	case nil:
		return errNilClient
	case *redis.Ring:
		return errRing
	case *redis.AutoPipeliner:
		if client == nil {
			return errNilClient
		}
		if pipelinesToCluster(client) {
			return errClusterPipeline
		}
	case clusterClient:
		s.cluster = client
	case *redis.Client:
		if client == nil {
			return errNilClient
		}
		if keepsAHungSentinel(client.Options()) {
			s.logger.Warn("this Sentinel client cannot find a new master while its Sentinel hangs",
				"fix", "set MaxRetries to -1 and ReadTimeout to well under DialTimeout, such as 250 ms, or use redis-sentinel://")
		}
		// This copy shares the client's pool but has its own options. It honors
		// deadlines, soon drops a connection that does not reply, and leaves retrying to the store.
		prompt := client.WithTimeout(max(s.timeout, time.Second))
		prompt.Options().ContextTimeoutEnabled = true
		prompt.Options().MaxRetries = 0
		s.client = prompt
		s.honorsDeadlines = !runsUserCode(prompt.Options())
	}
	return nil
}

// pipelinesToCluster looks at the type of a private field, because no method tells.
func pipelinesToCluster(client *redis.AutoPipeliner) bool {
	inner := reflect.ValueOf(client).Elem().FieldByName("pipeliner")
	return inner.Kind() == reflect.Interface && !inner.IsNil() && inner.Elem().Type() == reflect.TypeFor[*redis.ClusterClient]()
}

// keepsAHungSentinel reports whether a Sentinel client's dial ends before its question
// to the Sentinel does. go-redis then asks the same Sentinel again, for ever.
func keepsAHungSentinel(o *redis.Options) bool {
	asking := o.ReadTimeout * time.Duration(o.MaxRetries+1)
	return o.Addr == "FailoverClient" && (asking <= 0 || o.DialTimeout > 0 && asking >= o.DialTimeout)
}

// runsUserCode reports whether a client has callbacks, which may block.
func runsUserCode(o *redis.Options) bool {
	return o.OnConnect != nil || o.Limiter != nil ||
		o.CredentialsProvider != nil || o.CredentialsProviderContext != nil || o.StreamingCredentialsProvider != nil
}
