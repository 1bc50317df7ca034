package storeurl

import (
	"errors"
	"net"
	"net/url"
	"strconv"
	"strings"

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

// newClient takes a Redis URL's scheme, and what follows its colon.
func newClient(scheme, rest string) (redis.UniversalClient, error) {
	scheme, topology, _ := strings.Cut(scheme, "-")
	port := "6379"
	if topology == "sentinel" {
		port = "26379"
	}
	u, addrs, err := parse(scheme, rest, port)
	if err != nil {
		return nil, err
	}
	var client redis.UniversalClient
	switch topology {
	case "sentinel":
		client, err = sentinelClient(*u, addrs)
	case "cluster":
		client, err = clusterClient(*u, addrs)
	default:
		client, err = singleClient(*u, addrs)
	}
	if err != nil && strings.Contains(strings.ToLower(u.RawQuery), "password") && strings.HasPrefix(err.Error(), "redis: ") {
		return nil, errOption // go-redis would quote the piece after an unescaped &
	}
	return client, err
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
		opts.TLSConfig.ServerName = "" // each node is checked against its own name
	}
	return redis.NewClusterClient(opts), nil
}

func sentinelClient(u url.URL, addrs []string) (redis.UniversalClient, error) {
	opts, err := sentinelOptions(u, addrs)
	if err != nil {
		return nil, err
	}
	return redis.NewFailoverClient(opts), nil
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
	if opts.TLSConfig != nil {
		opts.TLSConfig.ServerName = "" // the master is another host than its Sentinels
	}
	return opts, nil
}
