// Package endpoint is the HTTP side of an interactions endpoint. It verifies
// Discord's requests, and puts an interaction's first response into the reply.
package endpoint

import (
	"crypto/ed25519"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
)

const (
	// MaxBody is many times the largest interaction, which is one that holds a full message.
	MaxBody = 1 << 20
	// MaxClockError is how far a request's timestamp may be from the present, in either direction.
	MaxClockError = 5 * time.Minute
)

// A Verifier checks requests against an application's public key. It is safe for concurrent use.
type Verifier struct {
	key        ed25519.PublicKey
	unverified unverified
}

// NewVerifier takes a key in hex. Its error leaves out the text, which may be a token given by mistake.
func NewVerifier(text string) (*Verifier, error) {
	key, err := hex.DecodeString(strings.TrimSpace(text))
	if err != nil || len(key) != ed25519.PublicKeySize {
		return nil, errors.New("the public key must be 64 hex digits: copy Public Key from General Information in the Developer Portal")
	}
	return &Verifier{key: key}, nil
}

// A Refusal is the reply to a request that is not served.
type Refusal struct {
	Status int
	Reason string
	// Signed means that Discord made the request, so that the bot's owner may want to know.
	Signed bool
}

// Verify returns the body of a request that Discord has signed lately. It parses none of it.
func (v *Verifier) Verify(w http.ResponseWriter, r *http.Request, now time.Time) ([]byte, *Refusal) {
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		return nil, &Refusal{Status: http.StatusMethodNotAllowed, Reason: "this is a Discord interactions endpoint, which takes only POST"}
	}
	unsigned := &Refusal{Status: http.StatusUnauthorized, Reason: errUnsigned.Error()}
	signature, err := hex.DecodeString(r.Header.Get("X-Signature-Ed25519"))
	if err != nil || len(signature) != ed25519.SignatureSize {
		return nil, unsigned
	}
	timestamp := r.Header.Get("X-Signature-Timestamp")
	isSigned := func(message []byte) bool { return ed25519.Verify(v.key, message, signature) }
	body, err := v.unverified.read(timestamp, http.MaxBytesReader(w, r.Body, MaxBody), isSigned)
	switch _, tooLarge := errors.AsType[*http.MaxBytesError](err); {
	case tooLarge:
		return nil, &Refusal{Status: http.StatusRequestEntityTooLarge, Reason: "the body is over 1 MiB"}
	case errors.Is(err, errUnsigned):
		return nil, unsigned
	case errors.Is(err, errDropped):
		return nil, &Refusal{Status: http.StatusServiceUnavailable, Reason: err.Error()}
	case err != nil:
		return nil, &Refusal{Status: http.StatusBadRequest, Reason: "the body could not be read"}
	}
	seconds, err := strconv.ParseInt(timestamp, 10, 64)
	if err != nil || seconds < now.Add(-MaxClockError).Unix() || seconds > now.Add(MaxClockError).Unix() {
		reason := fmt.Sprintf("the timestamp %q is more than five minutes from this machine's clock", timestamp)
		return nil, &Refusal{Status: http.StatusUnauthorized, Reason: reason, Signed: true}
	}
	return body, nil
}
