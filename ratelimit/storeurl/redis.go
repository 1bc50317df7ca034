package storeurl

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// These errors quote no part of the URL, because any part of a malformed URL may
// be the password.
var (
	errNoHost   = errors.New("a host must follow ://")
	errEncoding = errors.New("it is malformed; percent-encode any @ / ? # or % in a password (%40 %2F %3F %23 %25)")
	errAddress  = errors.New("an address is not HOST or HOST:PORT; a password is written :PASSWORD@HOST")
	errOption   = errors.New("its path or a parameter is wrong; percent-encode any & in a password (%26)")
)

// A redisSetup is what a Redis URL describes.
type redisSetup struct {
	client       redis.UniversalClient
	pollInterval time.Duration
}

// newRedisSetup takes a Redis URL's scheme, what follows its colon, and the store's timeout.
func newRedisSetup(scheme, rest string, timeout time.Duration) (redisSetup, error) {
	scheme, topology, _ := strings.Cut(scheme, "-")
	port := "6379"
	if topology == "sentinel" {
		port = "26379"
	}
	u, addrs, err := parse(scheme, rest, port)
	if err != nil {
		return redisSetup{}, err
	}
	var setup redisSetup
	if setup.pollInterval, err = takePollInterval(u); err != nil {
		return redisSetup{}, err
	}
	switch topology {
	case "sentinel":
		setup.client, err = sentinelClient(*u, addrs, timeout)
	case "cluster":
		setup.client, err = clusterClient(*u, addrs)
	default:
		setup.client, err = singleClient(*u, addrs)
	}
	if err != nil && strings.Contains(strings.ToLower(u.RawQuery), "password") && strings.HasPrefix(err.Error(), "redis: ") {
		return redisSetup{}, errOption // go-redis would quote the piece after an unescaped &
	}
	return setup, err
}

// takePollInterval removes the one parameter that go-redis does not know. It is zero if it is not given.
func takePollInterval(u *url.URL) (time.Duration, error) {
	const name = "poll_interval"
	query := u.Query()
	if !query.Has(name) {
		return 0, nil
	}
	interval, err := time.ParseDuration(query.Get(name))
	if err != nil || interval <= 0 {
		return 0, errors.New(name + " must be a positive duration with a unit, such as 30s")
	}
	query.Del(name)
	u.RawQuery = query.Encode()
	return interval, nil
}

// parse returns the URL with only its first host, and all hosts' addresses.
func parse(scheme, rest, defaultPort string) (*url.URL, []string, error) {
	rest, found := strings.CutPrefix(rest, "//")
	if !found {
		return nil, nil, errNoHost
	}
	end := strings.IndexAny(rest+"/", "/?#")
	authority, tail := rest[:end], rest[end:]
	if strings.ContainsAny(tail, "@#") {
		return nil, nil, errEncoding
	}
	at := strings.LastIndex(authority, "@") + 1
	if authority[at:] == "" {
		return nil, nil, errNoHost
	}
	var addrs []string
	for host := range strings.SplitSeq(authority[at:], ",") {
		one, err := url.Parse("//" + host)
		if err != nil || one.Hostname() == "" {
			return nil, nil, errAddress
		}
		port := one.Port()
		if port == "" {
			port = defaultPort
		}
		if _, err := strconv.ParseUint(port, 10, 16); err != nil {
			return nil, nil, errAddress
		}
		addrs = append(addrs, net.JoinHostPort(one.Hostname(), port))
	}
	u, err := url.Parse(scheme + "://" + authority[:at] + "host" + tail)
	if err == nil {
		_, err = url.ParseQuery(u.RawQuery)
	}
	if err != nil {
		return nil, nil, errEncoding
	}
	u.Host = addrs[0]
	return u, addrs, nil
}

func singleClient(u url.URL, addrs []string) (redis.UniversalClient, error) {
	if len(addrs) > 1 {
		return nil, errors.New("several hosts need redis-sentinel:// or redis-cluster://")
	}
	opts, err := redis.ParseURL(u.String())
	if err != nil {
		return nil, err
	}
	return redis.NewClient(opts), nil
}

func clusterClient(u url.URL, addrs []string) (redis.UniversalClient, error) {
	if db := strings.Trim(u.Path, "/"); db != "" && db != "0" {
		return nil, errors.New("a Cluster has only database 0")
	}
	opts, err := redis.ParseClusterURL(u.String())
	if err != nil {
		return nil, err
	}
	opts.Addrs = append(opts.Addrs, addrs[1:]...)
	opts.ContextTimeoutEnabled = true
	if opts.TLSConfig != nil && len(addrs) > 1 {
		opts.Dialer = newNodeDialer(opts.TLSConfig, opts.Addrs).dial
	}
	return redis.NewClusterClient(opts), nil
}

func sentinelClient(u url.URL, addrs []string, timeout time.Duration) (redis.UniversalClient, error) {
	opts, err := sentinelOptions(u, addrs)
	if err != nil {
		return nil, err
	}
	leaveHungSentinels(opts, timeout)
	return redis.NewFailoverClient(opts), nil
}

// leaveHungSentinels fills in the timeouts that the URL leaves open. go-redis looks for the
// master while it dials, and turns to another Sentinel only if its question fails before
// the dial does. It asks a hung one up to three times. The store has its own timeouts for the master.
func leaveHungSentinels(opts *redis.FailoverOptions, timeout time.Duration) {
	if timeout <= 0 {
		timeout = 500 * time.Millisecond
	}
	answer := min(max(timeout/2, 250*time.Millisecond), time.Second)
	opts.ReadTimeout = cmp.Or(opts.ReadTimeout, answer)
	opts.MaxRetries = cmp.Or(opts.MaxRetries, -1)
	opts.DialerRetries = cmp.Or(opts.DialerRetries, 1)
	answer = max(answer, opts.ReadTimeout)
	connect := 4 * answer
	opts.DialTimeout = cmp.Or(opts.DialTimeout, 5*connect)
	opts.Dialer = newNodeDialer(opts.TLSConfig, opts.SentinelAddrs).dialWithin(connect)
}

// sentinelOptions rearranges the URL for go-redis, which takes the master's name
// and credentials as parameters, and the user before the host as the Sentinels'.
func sentinelOptions(u url.URL, addrs []string) (*redis.FailoverOptions, error) {
	query := u.Query()
	user := u.User
	if !query.Has("master_name") {
		master, db, _ := strings.Cut(strings.TrimPrefix(u.Path, "/"), "/")
		query.Set("master_name", master)
		u.Path, u.RawPath = "/"+db, ""
	}
	if query.Get("master_name") == "" {
		return nil, errors.New("the master's name must follow the hosts, as in redis-sentinel://HOST/mymaster")
	}
	u.User = url.UserPassword(query.Get("sentinel_username"), query.Get("sentinel_password"))
	query.Del("sentinel_username")
	query.Del("sentinel_password")
	u.RawQuery = query.Encode()
	opts, err := redis.ParseFailoverURL(u.String())
	if err != nil {
		return nil, err
	}
	if user != nil {
		opts.Username = user.Username()
		opts.Password, _ = user.Password()
	}
	opts.SentinelAddrs = append(opts.SentinelAddrs, addrs[1:]...)
	switch {
	case opts.RouteByLatency:
		return nil, errRouting("route_by_latency")
	case opts.RouteRandomly:
		return nil, errRouting("route_randomly")
	}
	return opts, nil
}

func errRouting(parameter string) error {
	return errors.New(parameter + " sends commands to replicas, and limits are kept on the master; remove it")
}
