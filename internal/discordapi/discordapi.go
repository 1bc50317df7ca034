// Package discordapi points one discordgo session at another server, leaving
// discordgo's package-level endpoints and every other session alone.
package discordapi

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"
)

// apiSuffix matches the part of a base URL that discordgo adds by itself.
var apiSuffix = regexp.MustCompile(`(/api(/v\d+)?)?/*$`)

// Redirect sends all of the session's REST requests to base, such as
// "http://127.0.0.1:8080" or "https://proxy.example/discord/api/v9". The
// gateway is whichever one that server names. Call it before Open.
func Redirect(s *discordgo.Session, base string) error {
	target, err := url.Parse(base)
	if err != nil || (target.Scheme != "http" && target.Scheme != "https") || target.Host == "" {
		return fmt.Errorf("API address %q is not an http or https URL, such as http://127.0.0.1:8080", base)
	}
	target.Path = apiSuffix.ReplaceAllString(target.Path, "")

	var client http.Client
	if s.Client != nil {
		client = *s.Client
	}
	client.Transport = &redirector{target: target, transport: &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		ForceAttemptHTTP2:   true,
		MaxIdleConnsPerHost: 256, // the default of 2 runs out of ports under load
		IdleConnTimeout:     90 * time.Second,
	}}
	s.Client = &client
	// The session starts out with gorilla's shared dialer, which is not ours to keep.
	s.Dialer = &websocket.Dialer{Proxy: http.ProxyFromEnvironment, HandshakeTimeout: 45 * time.Second}
	return nil
}

type redirector struct {
	target    *url.URL
	transport *http.Transport
}

func (r *redirector) RoundTrip(req *http.Request) (*http.Response, error) {
	req = req.Clone(req.Context())
	req.Host = r.target.Host
	req.URL.Scheme, req.URL.Host = r.target.Scheme, r.target.Host
	req.URL.Path = r.target.Path + req.URL.Path
	if req.URL.RawPath != "" {
		req.URL.RawPath = r.target.EscapedPath() + req.URL.RawPath
	}
	return r.transport.RoundTrip(req)
}

// CloseIdleConnections lets [http.Client.CloseIdleConnections] reach the transport.
func (r *redirector) CloseIdleConnections() { r.transport.CloseIdleConnections() }
