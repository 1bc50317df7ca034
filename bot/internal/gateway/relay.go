package gateway

import (
	"bytes"
	"cmp"
	"compress/zlib"
	"context"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"
)

type opcode int32

const (
	opDispatch       opcode = 0
	opHeartbeat      opcode = 1
	opIdentify       opcode = 2
	opResume         opcode = 6
	opReconnect      opcode = 7
	opInvalidSession opcode = 9
	opHello          opcode = 10
	opHeartbeatAck   opcode = 11
)

const (
	// longestHeartbeat is far above Discord's interval, which is about 41 seconds.
	longestHeartbeat = 10 * time.Minute
	// heartbeatSlack is how late the answer to a heartbeat may be.
	heartbeatSlack = 20 * time.Second
)

// A relay carries one connection between the session and Discord.
type relay struct {
	// ctx ends with the connection, and its cause says why.
	ctx context.Context
	end context.CancelCauseFunc
	// identify is what to send after Hello, or nil to pass on the session's resume.
	identify *discordgo.Identify
	// destination returns the address to dial, given the one that the session asked for.
	destination func(ctx context.Context, asked string) (string, error)
	// resumeAddress is what READY named, if it has come.
	resumeAddress atomic.Pointer[string]
	// sent is the opcode of the identify or the resume, once it is on its way.
	sent    atomic.Int32
	discord atomic.Pointer[websocket.Conn]
}

func newRelay(s *discordgo.Session, resume bool) *relay {
	r := new(relay)
	r.ctx, r.end = context.WithCancelCause(context.Background())
	if !resume {
		r.identify = identifyOf(s)
	}
	return r
}

// identifyOf returns what discordgo identifies with. It cannot be asked to, because
// after its first connection it always resumes.
func identifyOf(s *discordgo.Session) *discordgo.Identify {
	s.RLock()
	defer s.RUnlock()
	identify := s.Identify
	identify.Token = cmp.Or(identify.Token, s.Token)
	identify.Compress = identify.Compress && s.Compress
	if s.ShardCount > 1 {
		identify.Shard = &[2]int{s.ShardID, s.ShardCount}
	}
	return &identify
}

// run relays until the connection ends, and returns the reason.
func (r *relay) run(session *websocket.Conn, dial func(context.Context) (*websocket.Conn, error)) error {
	// Closing its socket makes the session's Open fail. Once it is open, [Connection]
	// closes it instead, so that two goroutines never close it at the same time.
	keepSession := context.AfterFunc(r.ctx, func() { session.Close() })
	discord, err := dial(r.ctx)
	if err != nil {
		return err
	}
	r.discord.Store(discord)
	heartbeat, err := passHello(discord, session)
	if err != nil {
		return err
	}
	if err := r.logIn(session, discord); err != nil {
		return err
	}
	// Open takes any frame for success, so it gets nothing before the first event.
	f, err := nextFrame(discord, opDispatch)
	if err != nil || !keepSession() {
		return err
	}
	go r.passRequests(session, discord)
	for {
		r.noteResumeAddress(f)
		if err := session.WriteMessage(websocket.TextMessage, f.text); err != nil {
			return errSessionClosed
		}
		_ = discord.SetReadDeadline(time.Now().Add(heartbeat + heartbeatSlack)) // on a closed socket the read fails too
		f, err = nextFrame(discord, opDispatch, opHeartbeat, opHeartbeatAck)
		if err != nil {
			waitUntilHandled(session)
			return err
		}
	}
}

func (r *relay) noteResumeAddress(f frame) {
	if f.Type != "READY" {
		return
	}
	var ready struct {
		Address string `json:"resume_gateway_url"`
	}
	if json.Unmarshal(f.RawData, &ready) == nil {
		r.resumeAddress.Store(&ready.Address)
	}
}

// waitUntilHandled returns when the session has handled the last event, because closing it
// sooner would drop that event. It writes a harmless frame, which the session reads only then.
func waitUntilHandled(session *websocket.Conn) {
	// Either fails only if the session is closed or stuck, and then waiting cannot help.
	_ = session.SetWriteDeadline(time.Now().Add(time.Second))
	_ = session.WriteJSON(discordgo.Event{Operation: int(opHeartbeatAck)})
}

// passHello passes on the gateway's Hello, and returns its heartbeat interval.
func passHello(discord, session *websocket.Conn) (time.Duration, error) {
	f, err := nextFrame(discord, opHello)
	if err != nil {
		return 0, err
	}
	var hello struct {
		Milliseconds int64 `json:"heartbeat_interval"`
	}
	err = json.Unmarshal(f.RawData, &hello)
	if err != nil || hello.Milliseconds <= 0 || hello.Milliseconds > longestHeartbeat.Milliseconds() {
		return 0, errors.New("the gateway's Hello has no usable heartbeat interval") // zero would make discordgo panic
	}
	return time.Duration(hello.Milliseconds) * time.Millisecond, session.WriteMessage(websocket.TextMessage, f.text)
}

// logIn sends the identify, or else the session's resume.
func (r *relay) logIn(session, discord *websocket.Conn) error {
	type request struct {
		Op   opcode          `json:"op"`
		Data json.RawMessage `json:"d"`
	}
	var login request
	err := session.ReadJSON(&login)
	switch {
	case err != nil:
		return err
	case r.identify != nil:
		login.Op = opIdentify
		login.Data, err = json.Marshal(r.identify)
		if err != nil {
			return err
		}
	case login.Op != opResume:
		return errInvalidSession // READY gave the session nothing to resume with
	}
	r.sent.Store(int32(login.Op))
	return discord.WriteJSON(login)
}

// passRequests passes on what the session sends. It keeps reading after the relay has
// ended, because a write to the pipe blocks until it is read. It does not pass on
// a close frame, which would end a gateway session that can be resumed.
func (r *relay) passRequests(session, discord *websocket.Conn) {
	defer session.Close()
	session.SetCloseHandler(func(int, string) error { return nil })
	for {
		kind, data, err := session.ReadMessage()
		if err != nil {
			r.end(errSessionClosed)
			return
		}
		// If this fails, reading from Discord fails too, and may still get the close code.
		_ = discord.WriteMessage(kind, data)
	}
}

// sendClose ends the gateway session, so that the bot shows as offline at once.
func (r *relay) sendClose() {
	if discord := r.discord.Load(); discord != nil {
		writeClose(discord, websocket.CloseNormalClosure)
	}
}

func writeClose(conn *websocket.Conn, code int) {
	message := websocket.FormatCloseMessage(code, "")
	_ = conn.WriteControl(websocket.CloseMessage, message, time.Now().Add(time.Second)) // it may be closed already
}

// A frame is a message from the gateway, decompressed.
type frame struct {
	discordgo.Event
	text []byte
}

// nextFrame returns the next frame that has one of the wanted opcodes. It skips all
// others, except that op 7 and op 9 are errors.
func nextFrame(discord *websocket.Conn, wanted ...opcode) (frame, error) {
	for {
		kind, data, err := discord.ReadMessage()
		if err != nil {
			return frame{}, err
		}
		f, err := decodeFrame(kind, data)
		op := opcode(f.Operation)
		switch {
		case err != nil, op == opDispatch && f.Type == "":
		case op == opReconnect, op == opInvalidSession && string(f.RawData) == "true": // true means that it can be resumed
			return frame{}, errReconnect
		case op == opInvalidSession:
			return frame{}, errInvalidSession
		case slices.Contains(wanted, op):
			return f, nil
		}
	}
}

func decodeFrame(kind int, data []byte) (frame, error) {
	if kind == websocket.BinaryMessage {
		reader, err := zlib.NewReader(bytes.NewReader(data))
		if err != nil {
			return frame{}, err
		}
		data, err = io.ReadAll(reader)
		if err != nil {
			return frame{}, err
		}
	}
	f := frame{text: data}
	err := json.Unmarshal(data, &f.Event)
	return f, err
}
