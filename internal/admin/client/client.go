// Package client reads a running ebb through its HTTP endpoint.
package client

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/printable"
)

const (
	requestTimeout = 5 * time.Second
	maxReplyBytes  = 64 << 20
)

// A Client asks one ebb. It is safe for concurrent use.
type Client struct {
	base  *url.URL
	token string
	http  *http.Client
}

// New returns a client of the ebb at address, which is host:port or an http or
// https URL. The token may be empty.
func New(address, token string) (*Client, error) {
	base, err := parseAddress(address)
	if err != nil {
		return nil, err
	}
	return &Client{base: base, token: token, http: &http.Client{
		Timeout: requestTimeout,
		// The token and key names go to the given address alone: through no
		// proxy named in the environment, and along no redirect.
		Transport:     &http.Transport{IdleConnTimeout: time.Minute},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

func parseAddress(address string) (*url.URL, error) {
	if strings.Contains(address, "@") {
		return nil, errors.New("an admin address takes no credentials: use --admin-token-file")
	}
	text, bare := address, !strings.Contains(address, "://")
	if bare {
		text = "http://" + address
	}
	base, err := url.Parse(text)
	valid := err == nil && base.Host != "" && slices.Contains([]string{"http", "https"}, base.Scheme)
	lacksPort := valid && bare && base.Port() == ""
	if !valid || lacksPort {
		return nil, fmt.Errorf("admin address %q must be host:port or an http:// or https:// URL", address)
	}
	// The setting that tells ebb to listen everywhere also names this machine.
	switch base.Hostname() {
	case "", "0.0.0.0", "::":
		base.Host = "localhost:" + base.Port()
	}
	return base, nil
}

// Address is the host and port that the client asks.
func (c *Client) Address() string { return c.base.Host }

// Get asks for a route and decodes its reply. Its errors name the address.
func Get[Reply any](ctx context.Context, c *Client, route string, query url.Values) (Reply, error) {
	return ask[Reply](ctx, c, http.MethodGet, route, query)
}

// Post is Get for a route that acts.
func Post[Reply any](ctx context.Context, c *Client, route string) (Reply, error) {
	return ask[Reply](ctx, c, http.MethodPost, route, nil)
}

func ask[Reply any](ctx context.Context, c *Client, method, route string, query url.Values) (Reply, error) {
	var reply Reply
	body, err := c.fetch(ctx, method, route, query)
	if err == nil && json.Unmarshal(body, &reply) != nil {
		err = errors.New("its reply is not ebb's JSON; is this the admin address?")
	}
	if err != nil {
		return reply, fmt.Errorf("ask ebb at %s: %w", c.Address(), err)
	}
	return reply, nil
}

func (c *Client) fetch(ctx context.Context, method, route string, query url.Values) ([]byte, error) {
	target := c.base.JoinPath(route)
	target.RawQuery = query.Encode()
	request, err := http.NewRequestWithContext(ctx, method, target.String(), http.NoBody)
	if err != nil {
		return nil, err
	}
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	response, err := c.http.Do(request)
	if err != nil {
		// The URL in the outer error may hold a key name.
		if outer, ok := errors.AsType[*url.Error](err); ok {
			err = outer.Err
		}
		return nil, fmt.Errorf("%w; is it running, with this admin address?", err)
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes))
	if err != nil {
		return nil, fmt.Errorf("read reply: %w", err)
	}
	if response.StatusCode != http.StatusOK {
		return nil, refusal(response.StatusCode, body)
	}
	return body, nil
}

func refusal(code int, body []byte) error {
	var reply api.Error
	if json.Unmarshal(body, &reply) != nil || reply.Error == "" {
		return fmt.Errorf("status %d %s; is this the admin address?", code, http.StatusText(code))
	}
	if code == http.StatusUnauthorized {
		return fmt.Errorf("%s; name the token's file with --admin-token-file", printable.Inert(reply.Error))
	}
	return errors.New(printable.Inert(reply.Error))
}

// Status asks for /status.
func (c *Client) Status(ctx context.Context) (api.Status, error) {
	// An ebb of a release without the field always manages.
	reply, err := Get[struct {
		api.Status
		Manage *bool `json:"manage"`
	}](ctx, c, "/status", nil)
	reply.Status.Manage = reply.Manage == nil || *reply.Manage
	return reply.Status, err
}

// HotKeys asks for /hotkeys.
func (c *Client) HotKeys(ctx context.Context, q api.HotKeysQuery) (api.HotKeys, error) {
	query := url.Values{"limit": {strconv.Itoa(q.Limit)}, "window": {q.Window.String()}, "by": {string(q.By)}}
	if q.DB != api.AllDatabases {
		query.Set("db", strconv.Itoa(q.DB))
	}
	return Get[api.HotKeys](ctx, c, "/hotkeys", query)
}

// Key asks what has become of a key, whose name may be any bytes.
func (c *Client) Key(ctx context.Context, db int, name []byte) (api.KeyReport, error) {
	query := url.Values{"db": {strconv.Itoa(db)}, "name_base64": {base64.StdEncoding.EncodeToString(name)}}
	return Get[api.KeyReport](ctx, c, "/key", query)
}
