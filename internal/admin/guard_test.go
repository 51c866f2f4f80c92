package admin

import (
	"net/http"
	"slices"
	"strings"
	"testing"
)

var openRoutes = []string{"/healthz", "/readyz", "/metrics"}

func TestGuard(t *testing.T) {
	const peer, host, stranger = "127.0.0.1:1", "localhost:9380", "192.0.2.1:1"
	for _, c := range []struct {
		token, peer, host, authorization string
		refusal                          int
	}{
		{"", peer, host, "", 0},
		{"", peer, "127.0.0.1", "", 0},
		{"", "[::1]:1", "[::1]:9380", "", 0},
		{"", "[::ffff:127.0.0.1]:1", "LOCALHOST.", "", 0},
		{"", stranger, host, "", 403},
		{"", stranger, host, "Bearer ", 403},
		{"", peer, "rebound.example:9380", "", 403},
		{"", peer, "localhost.example", "", 403},
		{"", peer, "127.0.0.1.example", "", 403},
		{"", peer, "", "", 403},
		{"secret", stranger, "ebb.example", "Bearer secret", 0},
		{"secret", peer, host, "bearer  secret", 0},
		{"secret", peer, host, "", 401},
		{"secret", peer, host, "Bearer secre", 401},
		{"secret", peer, host, "Basic secret", 401},
		{"secret", peer, host, "secret", 401},
	} {
		opts := testOptions(t)
		opts.Token = func() string { return c.token }
		s := New(opts)
		for path, route := range s.routes {
			r := local(route.method, path)
			if path == "/key" {
				r.URL.RawQuery = "name=k"
			}
			r.RemoteAddr, r.Host = c.peer, c.host
			r.Header.Set("Authorization", c.authorization)
			r.Header.Set("X-Forwarded-For", "127.0.0.1")
			w := answer(s, r)
			if c.refusal != 0 && !slices.Contains(openRoutes, path) {
				expectError(t, w, path, c.refusal, "token")
			} else if w.Code != http.StatusOK {
				t.Errorf("%+v: %s = %d %s", c, path, w.Code, w.Body)
			}
		}
	}
}

func TestCrossOriginPostsAreRefused(t *testing.T) {
	for _, c := range []struct {
		header, value string
		allowed       bool
	}{
		{"Origin", "http://127.0.0.1:9380", true},
		{"Sec-Fetch-Site", "same-origin", true},
		{"Origin", "http://other.example", false},
		{"Origin", "http://127.0.0.1:8080", false},
		{"Origin", "null", false},
		{"Sec-Fetch-Site", "cross-site", false},
		{"Sec-Fetch-Site", "same-site", false},
	} {
		opts, r := testOptions(t), local("POST", "/pause")
		r.Header.Set(c.header, c.value)
		w := answer(New(opts), r)
		if paused := opts.Manager.(*switchboard).paused; paused != c.allowed {
			t.Errorf("%+v: paused is %v", c, paused)
		}
		if !c.allowed {
			expectError(t, w, c.value, 403, "cross-origin")
		}
	}
}

func TestBrowserWithoutTheTokenGetsTheForm(t *testing.T) {
	opts, r := testOptions(t), local("GET", "/")
	opts.Token = func() string { return "secret" }
	r.Header.Set("Accept", "text/html,*/*")
	if w := answer(New(opts), r); w.Code != http.StatusUnauthorized || !strings.Contains(w.Body.String(), `id="login"`) {
		t.Errorf("got %d %.80s, want a 401 with the form", w.Code, w.Body)
	}
}
