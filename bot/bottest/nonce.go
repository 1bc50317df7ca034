package bottest

import (
	"encoding/json"
	"slices"
	"strings"
	"time"
)

const (
	maxNonce = 25
	// nonceLife stands for what Discord calls "the past few minutes".
	nonceLife = 3 * time.Minute
)

// A messageNonce is the sender's own name for a new message.
type messageNonce struct {
	// Value is a string or an integer.
	Value    json.RawMessage `json:"nonce"`
	Enforced bool            `json:"enforce_nonce"`
}

func parseNonce(body []byte) (n messageNonce, fail *failure) {
	if fail := decode(body, &n); fail != nil {
		return n, fail
	}
	return n, checkLength("nonce", strings.Trim(string(n.Value), `"`), 0, maxNonce)
}

// repeated returns the message that stands in for a new one with this nonce, or nil.
func (n messageNonce) repeated(c *channel, now time.Time) *storedMessage {
	if !n.Enforced || isNull(n.Value) {
		return nil
	}
	for _, m := range slices.Backward(c.history) {
		if m.nonce == string(n.Value) && now.Sub(m.Sent) < nonceLife {
			return m
		}
	}
	return nil
}
