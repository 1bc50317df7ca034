// Package rediserr tells which errors from Redis end by themselves, and names the
// fix for those that do not.
package rediserr

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"
)

// IsSlotMoving reports whether a Cluster refused a command because its slot is
// moving or has moved. Commands for other slots are not affected.
func IsSlotMoving(err error) bool { return hasPrefix(err, "TRYAGAIN", "MOVED", "ASK") }

// IsTemporary reports whether the error is one that a failover, a restart, a
// moving slot or a moment of overload causes. The command may have run, so send
// it again only if running it twice does no harm.
func IsTemporary(err error) bool {
	// At a failover go-redis closes connections that are in use, and reports that
	// with the same error as a client that its owner has closed.
	closed := errors.Is(err, redis.ErrClosed) || errors.Is(err, net.ErrClosed)
	return closed || IsSlotMoving(err) || LacksReplicas(err) ||
		hasPrefix(err, "LOADING", "BUSY", "READONLY", "MASTERDOWN", "CLUSTERDOWN", "max number of clients")
}

// IsBusy reports whether Redis refused one command or connection while it serves others.
func IsBusy(err error) bool { return hasPrefix(err, "TRYAGAIN", "max number of clients") }

// LacksReplicas reports whether Redis refused a write under min-replicas-to-write, as a
// new master does until its replicas have connected. A script's error has other words first.
func LacksReplicas(err error) bool {
	return err != nil && strings.Contains(err.Error(), "NOREPLICAS Not enough")
}

func hasPrefix(err error, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return redis.HasErrorPrefix(err, prefix) })
}

// WithFix adds what to change to an error that the setup of Redis or of the client
// causes. It returns any other error as it is.
func WithFix(err error) error {
	if err == nil {
		return nil
	}
	if fix := fixFor(err.Error()); fix != "" && !strings.Contains(err.Error(), fix) {
		return fmt.Errorf("%w (%s)", err, fix)
	}
	return err
}

// fixFor searches the whole message, because Redis puts its own words before an
// error that a script raises.
func fixFor(message string) string {
	says := func(texts ...string) bool {
		return slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(message, text) })
	}
	switch {
	case says("unknown command 'eval", "unknown command `eval"):
		return "this server runs no scripts; if it is a Sentinel, use redis-sentinel:// or redis.NewFailoverClient"
	case says("CROSSSLOT", "not allowed in cluster mode", "MOVED "):
		return "this Redis is a Cluster; unless you already do, use redis-cluster:// or redis.NewClusterClient"
	case says("cluster support disabled"):
		return "this Redis is not a Cluster; use redis:// or redis.NewClient"
	case says("NOPERM", "user executing the script", "ACL failure"):
		return "give the Redis user the ACL in Breather's docs/stores.md; ACL LOG shows what was refused"
	case says("NOAUTH", "WRONGPASS"):
		return "check the Redis user and password"
	case says("OOM command"):
		return "Redis is full; raise maxmemory"
	case says("NOREPLICAS"):
		return "this master has fewer replicas than min-replicas-to-write; bring them back, or lower that setting"
	case says("MISCONF"):
		return "Redis cannot save to its disk; its log says why"
	case says("READONLY"):
		return "this Redis is a replica; connect to the master"
	default:
		return ""
	}
}
