package endpoint

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bwmarrin/discordgo"
)

type roundTripFunc func(*http.Request) (*http.Response, error)

func (f roundTripFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestAnEditAfterTheReplyIsRepeatedOnlyWhileTheTokenIsUnknown(t *testing.T) {
	for refusal, want := range map[string]string{
		`{"code":10015}`:         "[50ms 250ms 1s 3s 3s]",
		`{"code":10008}`:         "[50ms 50ms]",
		`<html>Not Found</html>`: "[50ms 50ms]",
	} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			var sent []time.Duration
			transport := &Transport{next: roundTripFunc(func(r *http.Request) (*http.Response, error) {
				sent = append(sent, time.Since(start))
				if body, _ := io.ReadAll(r.Body); string(body) != "edit" {
					t.Errorf("the request's body is %q", body)
				}
				return response(r, http.StatusNotFound, refusal), nil
			})}
			request := httptest.NewRequest(http.MethodPost, "/", http.NoBody)
			transport.Serve(httptest.NewRecorder(), request, &discordgo.Interaction{ID: "1", Token: "token"}, func() {
				transport.Reply(discordgo.EndpointInteractionResponse("1", "token"), []byte(`{"type":5}`))
			})
			for range 2 {
				edit, _ := http.NewRequest(http.MethodPatch, discordgo.EndpointWebhookMessage("2", "token", "@original"), strings.NewReader("edit"))
				resp, err := transport.RoundTrip(edit)
				if err != nil {
					t.Fatal(err)
				}
				if body, _ := io.ReadAll(resp.Body); string(body) != refusal {
					t.Errorf("the caller reads %q, want %q", body, refusal)
				}
				resp.Body.Close()
			}
			if got := fmt.Sprint(sent); got != want {
				t.Errorf("with %s: two edits were sent at %s, want %s", refusal, got, want)
			}
		})
	}
}
