// Package web is the playground as a page.
package web

import (
	"bytes"
	"context"
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"time"

	"github.com/breather/breather/cmd/internal/playground"
)

//go:embed page
var files embed.FS

const (
	// refreshEvery catches what changes with no message, as a bucket that refills.
	refreshEvery = 250 * time.Millisecond
	largestBody  = 64 << 10
	mostTimes    = 10
)

// Handler serves the page, and what it asks for.
func Handler(p *playground.Playground) http.Handler {
	page, _ := fs.Sub(files, "page") // the name is valid
	s := server{p}
	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(page))
	mux.HandleFunc("GET /view", s.stream)
	mux.Handle("POST /act", accept(s.act))
	mux.Handle("POST /roles", accept(s.setRoles))
	mux.Handle("POST /skus", accept(s.setSKUs))
	return ownOriginOnly(mux)
}

type server struct{ playground *playground.Playground }

// A view is all that the page draws.
type view struct {
	Viewer   playground.Viewer    `json:"viewer"`
	Users    []playground.Named   `json:"users"`
	Channels []playground.Named   `json:"channels"`
	Roles    []playground.Named   `json:"roles"`
	Held     []string             `json:"held"`
	SKUs     []playground.Named   `json:"skus"`
	Paid     []string             `json:"paid"`
	Commands []playground.Command `json:"commands"`
	Entries  []playground.Entry   `json:"entries"`
	Limits   []playground.Limit   `json:"limits"`
	Jobs     []playground.Job     `json:"jobs"`
}

func (s server) view(ctx context.Context, viewer playground.Viewer) ([]byte, error) {
	p := s.playground
	v := view{
		Viewer: viewer, Users: playground.Users(), Channels: playground.Channels(), Roles: p.Roles(), Held: p.RolesOf(viewer.User),
		SKUs: p.SKUs(), Paid: p.SKUsOf(viewer.User), Commands: p.Commands(), Entries: p.Transcript(viewer), Jobs: p.Jobs(),
	}
	var err error
	if v.Limits, err = p.Limits(ctx, viewer); err != nil {
		return nil, err
	}
	return json.Marshal(v)
}

// stream sends a viewer's view, as a server-sent event, whenever it changes.
func (s server) stream(w http.ResponseWriter, r *http.Request) {
	viewer := playground.FirstViewer()
	if query := r.URL.Query(); len(query) > 0 {
		viewer = playground.Viewer{User: query.Get("user"), Channel: query.Get("channel")}
	}
	if err := viewer.Check(); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	changed := make(chan struct{}, 1)
	defer s.playground.Listen(func(playground.Entry) {
		select {
		case changed <- struct{}{}:
		default:
		}
	})()
	w.Header().Set("Content-Type", "text/event-stream")
	var last []byte
	for {
		next, err := s.view(r.Context(), viewer)
		if err != nil {
			return // the page connects again
		}
		if !bytes.Equal(next, last) {
			fmt.Fprintf(w, "data: %s\n\n", next)
			last = next
			if http.NewResponseController(w).Flush() != nil {
				return
			}
		}
		select {
		case <-changed:
		case <-time.After(refreshEvery):
		case <-r.Context().Done():
			return
		}
	}
}

type actRequest struct {
	Viewer playground.Viewer `json:"viewer"`
	Action playground.Action `json:"action"`
	Times  int               `json:"times"`
}

func (s server) act(ctx context.Context, r actRequest) error {
	if r.Times < 1 || r.Times > mostTimes {
		return fmt.Errorf("times must be from 1 to %d", mostTimes)
	}
	for range r.Times {
		if _, err := s.playground.Do(ctx, r.Viewer, r.Action); err != nil {
			return err
		}
	}
	return nil
}

type rolesRequest struct {
	Viewer playground.Viewer `json:"viewer"`
	Roles  []string          `json:"roles"`
}

func (s server) setRoles(_ context.Context, r rolesRequest) error {
	if err := r.Viewer.Check(); err != nil {
		return err
	}
	return s.playground.SetRoles(r.Viewer.User, r.Roles)
}

type skusRequest struct {
	Viewer playground.Viewer `json:"viewer"`
	SKUs   []string          `json:"skus"`
}

func (s server) setSKUs(_ context.Context, r skusRequest) error {
	if err := r.Viewer.Check(); err != nil {
		return err
	}
	return s.playground.SetSKUs(r.Viewer.User, r.SKUs)
}

// accept hands a request's JSON to do, whose error is text for the user.
func accept[Request any](do func(context.Context, Request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		// No other site's form can send this type.
		if r.Header.Get("Content-Type") != "application/json" {
			http.Error(w, "send application/json", http.StatusUnsupportedMediaType)
			return
		}
		var request Request
		decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, largestBody))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&request); err != nil {
			http.Error(w, "the request cannot be read: "+err.Error(), http.StatusBadRequest)
		} else if err := do(r.Context(), request); err != nil {
			http.Error(w, err.Error(), http.StatusUnprocessableEntity)
		} else {
			w.WriteHeader(http.StatusNoContent)
		}
	}
}
