package bottest_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"

	"github.com/breather/breather/bot/bottest"
)

// socket is a gateway connection without discordgo, which hides close codes and op 9.
type socket struct {
	t  *testing.T
	ws *websocket.Conn
}

const identifyFrame = `{"op":2,"d":{"token":"` + bottest.Token + `"}}`

func dial(t *testing.T, d *bottest.Discord) socket {
	t.Helper()
	ws, resp, err := new(websocket.Dialer).Dial("ws"+strings.TrimPrefix(d.URL(), "http")+"/gateway", nil)
	ok(t, err)
	ok(t, resp.Body.Close())
	t.Cleanup(func() { ws.Close() })
	ok(t, ws.SetReadDeadline(time.Now().Add(time.Minute)))
	return socket{t, ws}
}

func (s socket) send(frame string) { ok(s.t, s.ws.WriteMessage(websocket.TextMessage, []byte(frame))) }

// expect reads one frame for each text, which the frame or its error must contain.
func (s socket) expect(texts ...string) {
	s.t.Helper()
	for _, text := range texts {
		_, frame, err := s.ws.ReadMessage()
		if got := fmt.Sprint(string(frame), err); !strings.Contains(got, text) {
			s.t.Fatalf("got %s, want %s", got, text)
		}
	}
}

func TestGatewayFaults(t *testing.T) {
	d := bottest.New(t, bottest.Options{})
	d.InjectGateway(bottest.GatewayFault{On: bottest.OnConnect, Times: 1, Frames: []string{`{"op":7}`}, Stall: true})
	d.InjectGateway(bottest.GatewayFault{On: bottest.OnIdentify, Times: 1, Frames: []string{"odd"}, CloseCode: 4014})
	s := dial(t, d)
	s.send(identifyFrame)
	s.expect(`"op":7`, "odd", "close 4014")

	for code, wantErr := range map[int]error{4000: nil, 1006: nil, 4009: bottest.ErrOffline} {
		d := bottest.New(t, bottest.Options{})
		s := dial(t, d)
		s.send(identifyFrame)
		s.expect(`"op":10`, "READY")
		d.Disconnect(code)
		s.expect(fmt.Sprint("close ", code))
		equal(t, d.Dispatch("TYPING_START", []byte("{}")), wantErr)
	}
}

func TestIdentifyLimits(t *testing.T) {
	d := bottest.New(t, bottest.Options{IdentifyLimit: bottest.Rate{Count: 1, Per: time.Hour}})
	first := dial(t, d)
	first.send(identifyFrame)
	first.expect(`"op":10`, "READY")
	s := dial(t, d)
	s.expect(`"op":10`)
	for range 999 {
		s.send(identifyFrame)
		s.expect(`"op":9`)
	}
	s.send(identifyFrame)
	s.expect("close 4004")
	equal(t, len(d.Identifies()), 1001)
	refused(t, second(d.Session().User("@me")), 401, 0)
}

func TestTooManyInvalidRequestsBanTheAddress(t *testing.T) {
	t.Parallel()
	d := bottest.New(t, bottest.Options{})
	get := func(path string) (status int, retryAfter, body string) {
		resp, err := http.Get(d.URL() + "/api/v9" + path)
		ok(t, err)
		defer resp.Body.Close()
		data, err := io.ReadAll(resp.Body)
		ok(t, err)
		return resp.StatusCode, resp.Header.Get("Retry-After"), string(data)
	}
	defer http.DefaultClient.CloseIdleConnections()
	for range 10_000 {
		status, _, _ := get("/users/@me")
		equal(t, status, 401)
	}
	status, retryAfter, body := get("/gateway")
	equal(t, []any{status, retryAfter != "", strings.Contains(body, "retry_after")}, []any{429, true, false})
	d.Advance(time.Hour)
	status, _, _ = get("/gateway")
	equal(t, status, 200)
}

func TestEditsAddFilesUpToTen(t *testing.T) {
	r := newRig(t, world())
	i, got := r.ping()
	ok(t, r.respond(got, callbackDefer, nil))
	edit := func(keep *[]*discordgo.MessageAttachment) error {
		files := []*discordgo.File{{Name: "a.png", Reader: strings.NewReader("x")}}
		return second(r.s.InteractionResponseEdit(got, &discordgo.WebhookEdit{Files: files, Attachments: keep}))
	}
	for range 10 {
		ok(t, edit(nil))
	}
	refused(t, edit(nil), 400, 30015)
	ok(t, edit(&[]*discordgo.MessageAttachment{}))
	equal(t, i.State().Original.Files, []string{"a.png"})
}

func TestAReplyNeedsTheHistoryPermission(t *testing.T) {
	opts := world()
	opts.Guilds[0].Channels[1].Overwrites = []discordgo.PermissionOverwrite{{ID: home, Deny: discordgo.PermissionReadMessageHistory}}
	r := newRig(t, opts)
	ok(t, r.As(plain).Say("hi").Err())
	refused(t, second(r.s.ChannelMessageSendReply(general, "hello", r.message().Reference())), 403, 160002)
}

func TestContextsAndIntegrationTypes(t *testing.T) {
	r := newRig(t, world())
	create := func(name, field string, values ...int) error {
		body := map[string]any{"name": name, "description": "d", field: values}
		return second(r.s.Request("POST", discordgo.EndpointApplicationGlobalCommands(bottest.BotID), body))
	}
	refused(t, create("bad", "contexts", 3), 400, 50035)
	ok(t, create("private", "contexts", 1, 2))
	mentions(t, r.As(plain).Slash("/private").Err(), "not offered in guilds")
	ok(t, r.As(plain).InDM().Slash("/private").Err())
	ok(t, create("joined", "integration_types", 0))
	mentions(t, r.As(plain).In(elsewhere).Slash("/joined").Err(), "not offered to user installs")
	ok(t, r.As(plain).Slash("/joined").Err())
}

func TestTheBotHoldsItsManagedRole(t *testing.T) {
	opts := world()
	opts.Guilds[0].Roles = []bottest.Role{{ID: "111", BotID: bottest.BotID}, {ID: moderator}}
	g := newRig(t, opts).next("GUILD_CREATE").Struct.(*discordgo.GuildCreate)
	equal(t, []bool{g.Roles[0].Managed, g.Roles[1].Managed}, []bool{true, false})
	equal(t, g.Members[0].Roles, []string{"111"})
}
