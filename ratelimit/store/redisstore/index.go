package redisstore

import (
	"context"
	"strings"

	"github.com/breather/breather/ratelimit/internal/keytext"
	"github.com/breather/breather/ratelimit/store"
)

// A member has two indexes in a server, because a script can use only one slot. One
// lists their own keys, under the user's tag. The other lists their violations of the
// server's shared counters, under the server's tag. lua/index.lua writes both.

// readIndexScript is a script because a client may send a plain read to a replica.
const readIndexScript = `return redis.call('ZRANGE', KEYS[1], '0', '-1')`

// indexOf returns the name of the index that lists the key, or "" if none does.
func indexOf(key *store.Key) string {
	switch {
	case key.Guild == "":
		return ""
	case key.User != "":
		return indexName(key.Prefix, userTag, key.User, key.Guild)
	case key.Offender != "":
		return indexName(key.Prefix, guildTag, key.Guild, key.Offender)
	default:
		return ""
	}
}

func indexName(prefix string, tagLetter byte, tagID, otherID string) string {
	name := append(make([]byte, 0, 96), prefixEscaper.Replace(prefix)...)
	name = append(append(name, indexMarker...), '{', tagLetter)
	name = append(keytext.Append(name, tagID), '}')
	return string(keytext.Append(name, otherID))
}

// memberKeys returns the names in both of a member's indexes.
func (s *Store) memberKeys(ctx context.Context, prefix, guild, user string) ([]string, error) {
	var names []string
	for _, index := range []string{indexName(prefix, userTag, user, guild), indexName(prefix, guildTag, guild, user)} {
		listed, err := queryKey(ctx, s, index, func(ctx context.Context) ([]string, error) {
			return s.client.Eval(ctx, readIndexScript, []string{index}).StringSlice()
		})
		if err != nil {
			return nil, err
		}
		head, tag := splitName(index)
		stem := strings.TrimSuffix(head, indexMarker) + counterMarker + "{" + tag + "}"
		for _, rest := range listed {
			names = append(names, stem+rest)
		}
	}
	return names, nil
}

// indexedKeys lists each key of the calls that has an index, followed by that index.
// A denied call counts too, so that it adds a key that was written without an index.
func indexedKeys(calls []*call) []any {
	var pairs []any
	for _, c := range calls {
		for i := range c.keys {
			if k := &c.keys[i]; k.index != "" && c.kind != kindPeek {
				pairs = append(pairs, k.name, k.index)
			}
		}
	}
	return pairs
}
