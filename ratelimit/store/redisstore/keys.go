package redisstore

import (
	"cmp"
	"strings"
	"unicode/utf8"

	"github.com/breather/breather/ratelimit/internal/keytext"
	"github.com/breather/breather/ratelimit/store"
)

// A key's name is the prefix, a marker, a hash tag in braces, and the rest. The
// names are a stored format, laid out in the package's documentation.
//
// No marker ends with another, and nothing before the tag holds a brace, so keys
// of different kinds or prefixes never have the same name.
const (
	counterMarker = "rl:"
	leaseMarker   = "rl:lease:"
	indexMarker   = "rl:index:"
	replyMarker   = "rl:reply:"
	tableMarker   = ":rl:table:"
)

// The letter that starts a tag says whose it is.
const (
	userTag   = 'u'
	idTag     = 'i'
	guildTag  = 'g'
	bucketTag = 'b'
)

var (
	prefixEscaper   = strings.NewReplacer("%", "%25", "{", "%7B", "}", "%7D")
	prefixUnescaper = strings.NewReplacer("%25", "%", "%7B", "{", "%7D", "}")
	globEscaper     = strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`, "]", `\]`)

	// These are stored as their first letter. Do not add to them: that would rename stored keys.
	shortOrigins    = [...]store.Origin{store.FromPolicy, store.FromOverride}
	shortAlgorithms = [...]store.Algorithm{store.FixedWindow, store.SlidingWindow, store.TokenBucket, store.LeakyBucket}
)

func nameOf(marker string, key *store.Key) string {
	name := append(make([]byte, 0, 160), prefixEscaper.Replace(key.Prefix)...)
	name = append(append(name, marker...), '{')
	guild, id := key.Guild, key.ID
	switch {
	case key.User != "":
		name = keytext.Append(append(name, userTag), key.User)
	case guild != "":
		name = keytext.Append(append(name, guildTag), guild)
		guild = ""
	case id != "":
		name = keytext.Append(append(name, idTag), id)
		id = ""
	default:
		name = keytext.Append(append(name, bucketTag), key.Bucket)
	}
	name = append(name, '}')
	for _, part := range [...]string{
		key.Bucket, string(key.Scope), key.Window, key.Period,
		shorten(key.Origin, shortOrigins[:]), shorten(key.Algorithm, shortAlgorithms[:]), guild, id, key.Offender,
	} {
		name = append(keytext.Append(name, part), ':')
	}
	for name[len(name)-1] == ':' {
		name = name[:len(name)-1]
	}
	return string(name)
}

func counterName(c store.Counter) string {
	key := c.Key()
	return nameOf(counterMarker, &key)
}

func shorten[S ~string](word S, short []S) string {
	for _, s := range short {
		if word == s {
			return string(word[:1])
		}
	}
	if len(word) == 1 || strings.HasPrefix(string(word), "=") {
		return "=" + string(word)
	}
	return string(word)
}

func lengthen[S ~string](part string, short []S) S {
	for _, s := range short {
		if part == string(s[:1]) {
			return s
		}
	}
	return S(strings.TrimPrefix(part, "="))
}

// parseName returns the key of a counter or of violations, and false for any
// name that nameOf would not have given one.
func parseName(name string) (store.Key, bool) {
	prefix, rest, _ := strings.Cut(name, counterMarker+"{")
	tag, rest, _ := strings.Cut(rest, "}")
	if tag == "" {
		return store.Key{}, false
	}
	var parts [10]string
	copy(parts[:], strings.Split(tag[1:]+":"+rest, ":"))
	for i := range parts {
		parts[i], _ = keytext.Unescape(parts[i]) // a bad escape fails the comparison below
	}
	key := store.Key{
		Series: store.Series{
			Prefix: prefixUnescaper.Replace(prefix), Bucket: parts[1], Scope: store.Scope(parts[2]), Window: parts[3], Period: parts[4],
			Origin: lengthen(parts[5], shortOrigins[:]), Algorithm: lengthen(parts[6], shortAlgorithms[:]),
		},
		Subject:  store.Subject{Guild: parts[7], ID: parts[8]},
		Offender: parts[9],
	}
	switch tag[0] {
	case userTag:
		key.User = parts[0]
	case guildTag:
		key.Guild = parts[0]
	case idTag:
		key.ID = parts[0]
	}
	return key, nameOf(counterMarker, &key) == name
}

// scanPattern matches every key under the prefix that the filter can select,
// and few others.
func scanPattern(prefix string, filter store.Filter) string {
	pattern := globEscaper.Replace(searchable(prefixEscaper.Replace(prefix)+counterMarker+"{")) + "*"
	if id := searchable(keytext.Escape(cmp.Or(filter.User, filter.Guild))); id != "" {
		pattern += id + "*"
	}
	return pattern
}

// searchable returns a start of the text that any server matches well: Redis
// can take quadratic time over a long pattern, and others refuse bad UTF-8.
func searchable(text string) string {
	text = text[:min(len(text), 64)]
	if bad := strings.IndexRune(text, utf8.RuneError); bad >= 0 {
		return text[:bad]
	}
	return text
}

// splitName returns a name's escaped prefix with its marker, and its tag.
func splitName(name string) (head, tag string) {
	head, rest, _ := strings.Cut(name, "{")
	tag, _, _ = strings.Cut(rest, "}")
	return head, tag
}

// A slot is one of Redis Cluster's hash slots.
type slot uint16

func slotOf(name string) slot {
	_, tag := splitName(name)
	var crc uint16 // CRC-16/XMODEM
	for i := range len(tag) {
		x := crc>>8 ^ uint16(tag[i])
		x ^= x >> 4
		crc = crc<<8 ^ x<<12 ^ x<<5 ^ x
	}
	return slot(crc % 16384)
}
