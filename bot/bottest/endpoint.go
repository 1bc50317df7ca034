package bottest

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/bwmarrin/discordgo"
)

// endpointTimeout is far over 3 seconds, because the clock that judges a reply may be stopped.
const endpointTimeout = time.Minute

// An endpoint delivers interactions as signed HTTP requests.
type endpoint struct {
	// url is empty while interactions go over the gateway. Discord.mu guards it.
	url       string
	key       ed25519.PrivateKey
	transport *http.Transport
	ctx       context.Context
	cancel    context.CancelFunc
}

func newEndpoint() *endpoint {
	e := &endpoint{key: newKey(), transport: &http.Transport{MaxIdleConnsPerHost: 256}}
	e.ctx, e.cancel = context.WithCancel(context.Background())
	return e
}

func newKey() ed25519.PrivateKey {
	seed := make([]byte, ed25519.SeedSize)
	rand.Read(seed)
	return ed25519.NewKeyFromSeed(seed)
}

func (e *endpoint) close() {
	e.cancel()
	e.transport.CloseIdleConnections()
}

// PublicKey is the application's public key in hex, as the Developer Portal shows it.
func (d *Discord) PublicKey() string {
	return hex.EncodeToString(d.endpoint.key.Public().(ed25519.PublicKey))
}

// SetEndpoint saves an Interactions Endpoint URL. From then on every interaction is a
// signed request to that URL, and none goes over the gateway. An empty URL undoes that.
//
// Like the Developer Portal, it refuses a URL that does not answer a ping, or that
// does not answer a wrong signature with 401.
func (d *Discord) SetEndpoint(url string) error {
	if url != "" {
		if err := d.checkEndpoint(url); err != nil {
			return fmt.Errorf("bottest: the interactions endpoint could not be verified: %w", err)
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.endpoint.url = url
	d.changed.notify()
	return nil
}

func (d *Discord) checkEndpoint(url string) error {
	reply, err := d.post(url, d.newPing(), d.endpoint.key)
	if err != nil {
		return err
	}
	if fail := reply.check(); fail != nil {
		return errors.New("a ping: " + fail.describe())
	}
	var pong discordgo.InteractionResponse
	if decode(reply.body, &pong) != nil || pong.Type != discordgo.InteractionResponsePong {
		return fmt.Errorf(`a ping was answered with %q, not {"type":1}`, reply.body)
	}
	reply, err = d.post(url, d.newPing(), newKey())
	if err == nil && reply.status != http.StatusUnauthorized {
		return fmt.Errorf("a wrong signature was answered with status %d, not 401", reply.status)
	}
	return err
}

func (d *Discord) newPing() []byte {
	d.mu.Lock()
	defer d.mu.Unlock()
	return encode(object{
		"id": d.newID(d.Now()), "application_id": BotID, "type": discordgo.InteractionPing,
		"token": rand.Text(), "version": 1, "user": d.user(OwnerID).wire(),
	})
}

// deliver sends an interaction to the endpoint if there is one, and otherwise over the gateway.
func (d *Discord) deliver(i *Interaction) error {
	url := d.endpoint.url
	if url == "" {
		return d.dispatch(i.guildID, "INTERACTION_CREATE", i.payload)
	}
	select {
	case <-d.done:
		return ErrClosed
	default:
	}
	d.serving.Go(func() {
		reply, err := d.post(url, i.payload, d.endpoint.key)
		d.mu.Lock()
		defer d.mu.Unlock()
		defer d.changed.notify()
		rejection := Rejection{Method: http.MethodPost, Path: "/interactions/" + i.id + "/" + i.token + "/callback"}
		if err != nil {
			rejection.Message = "the interactions endpoint did not reply: " + err.Error()
		} else if fail := d.takeReply(i, reply); fail != nil {
			rejection.Status = fail.status
			rejection.Code = fail.code
			rejection.Message = "the reply of the interactions endpoint: " + fail.describe()
		} else {
			return
		}
		d.rejections = append(d.rejections, rejection)
	})
	return nil
}

// An endpointReply is the bot's HTTP reply to an interaction.
type endpointReply struct {
	status int
	header http.Header
	body   []byte
}

func (d *Discord) post(url string, body []byte, key ed25519.PrivateKey) (endpointReply, error) {
	ctx, cancel := context.WithTimeout(d.endpoint.ctx, endpointTimeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return endpointReply{}, err
	}
	timestamp := strconv.FormatInt(d.Now().Unix(), 10)
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("X-Signature-Timestamp", timestamp)
	req.Header.Set("X-Signature-Ed25519", hex.EncodeToString(ed25519.Sign(key, append([]byte(timestamp), body...))))
	resp, err := d.endpoint.transport.RoundTrip(req) // no redirect is followed
	if err != nil {
		return endpointReply{}, err
	}
	defer resp.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(resp.Body, maxBodyBytes))
	return endpointReply{resp.StatusCode, resp.Header, answer}, err
}

// check refuses a reply that cannot hold a response.
func (r endpointReply) check() *failure {
	if r.status != http.StatusOK {
		return refuse(r.status, 0, fmt.Sprintf("status %d, with the body %.200q", r.status, r.body))
	}
	kind := []byte(r.header.Get("Content-Type"))
	if !bytes.HasPrefix(kind, []byte("application/json")) && !bytes.HasPrefix(kind, []byte("multipart/form-data")) {
		return refuse(http.StatusBadRequest, 0, fmt.Sprintf("the Content-Type is %q, not application/json", kind))
	}
	return nil
}

// takeReply treats the reply as the interaction's callback. An empty 202 leaves that to the callback route.
func (d *Discord) takeReply(i *Interaction, reply endpointReply) *failure {
	if reply.status == http.StatusAccepted && len(reply.body) == 0 {
		return nil
	}
	if fail := reply.check(); fail != nil {
		return fail
	}
	r := &request{Request: &http.Request{Header: reply.header}}
	r.SetPathValue("id", i.id)
	r.SetPathValue("token", i.token)
	if fail := r.readBody(bytes.NewReader(reply.body)); fail != nil {
		return fail
	}
	_, fail := d.postCallback(r)
	return fail
}
