package admin

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/app/daemon"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/console"
	"github.com/slogtrail/slogtrail/internal/text/loopback"
	"github.com/slogtrail/slogtrail/internal/text/textfile"
)

// APIOptions is what the user said about which API to ask. The zero value
// means the shipper of the configuration's data directory, with its admin token.
type APIOptions struct {
	// Server is the shipper's URL. The default is $SLOGTRAIL_SERVER.
	Server string
	// TokenFile holds the token. The default is the token in $SLOGTRAIL_TOKEN.
	TokenFile string
	// NamedData says that the user named the data directory, and so means its token to be used.
	NamedData bool
}

// APIClient is a [Finder] that asks a shipper's HTTP API.
type APIClient struct {
	server string
	secret string
	http   *http.Client
}

// NewAPIClient works out the server and the token. It makes no request.
func (a *Admin) NewAPIClient(o APIOptions) (*APIClient, error) {
	c := a.Config
	own := cmp.Or(daemon.Find(c).HTTP, "http://"+c.HTTP.Listen)
	server := strings.TrimSuffix(cmp.Or(o.Server, os.Getenv("SLOGTRAIL_SERVER"), own), "/")
	if !strings.Contains(server, "://") {
		server = "http://" + server
	}
	u, err := url.Parse(server)
	if err != nil || u.User != nil {
		return nil, Usagef("--server: expected a URL such as http://%s, without credentials", config.DefaultHTTPListen)
	}

	// The admin token of whatever data directory is at hand never goes to a stranger unasked.
	mayUseAdminToken := server == own || o.NamedData || loopback.Host(u.Host)
	secret, err := a.findToken(o.TokenFile, mayUseAdminToken)
	if err != nil {
		return nil, Usage(err)
	}

	transport := &http.Transport{Proxy: http.ProxyFromEnvironment}
	if t := c.HTTP.TLS; t != nil {
		trust := config.TLS{CA: cmp.Or(t.CA, t.Cert), ServerName: t.ServerName}
		transport.TLSClientConfig, err = trust.Client()
		if err != nil {
			return nil, Usage(err)
		}
	}
	return &APIClient{server: server, secret: secret, http: &http.Client{Transport: transport, Timeout: time.Minute}}, nil
}

func (a *Admin) findToken(file string, mayUseAdminToken bool) (string, error) {
	if file != "" {
		text, err := textfile.Read(file)
		return strings.TrimSpace(string(text)), err
	}
	secret := os.Getenv("SLOGTRAIL_TOKEN")
	if secret == "" && mayUseAdminToken {
		secret, _ = a.Config.OwnTokens().Admin() // the server says so if it needs one
	}
	return secret, nil
}

// Events implements [Finder].
func (c *APIClient) Events(ctx context.Context, q Query, show func([]json.RawMessage) error) (more bool, err error) {
	const fullPage = 500
	params := url.Values{}
	maps.Copy(params, q.params)
	params.Set("orderAsc", strconv.FormatBool(q.ascending))
	// An age such as 24h is sent as a time, so that it does not move between pages.
	for param, t := range map[string]time.Time{"since": q.filter.Since, "until": q.filter.Until} {
		params.Del(search.NotPrefix + param) // it is part of the other
		if !t.IsZero() {
			params.Set(param, t.UTC().Format(time.RFC3339Nano))
		}
	}
	for shown := 0; q.limit == 0 || shown < q.limit; {
		wanted := fullPage
		if q.limit > 0 {
			wanted = q.limit - shown // the server keeps to its own limit
		}
		params.Set("limit", strconv.Itoa(wanted))
		page, err := get[console.EventPage](ctx, c, "/v1/events?"+params.Encode())
		if err != nil {
			return false, err
		}
		if err := show(page.Events); err != nil {
			return false, err
		}
		if page.NextCursor == "" {
			return false, nil
		}
		params.Set("cursor", page.NextCursor)
		shown += page.Count
	}
	return true, nil
}

// Trace implements [Finder].
func (c *APIClient) Trace(ctx context.Context, requestID string) (search.Trace, error) {
	return get[search.Trace](ctx, c, "/v1/requests/"+url.PathEscape(requestID))
}

// get returns the API's reply to a GET, or its refusal as an error.
func get[T any](ctx context.Context, c *APIClient, path string) (reply T, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.server+path, nil)
	if err != nil {
		return reply, Usage(err)
	}
	request.Header.Set("Authorization", "Bearer "+c.secret)
	response, err := c.http.Do(request)
	if err != nil {
		return reply, fmt.Errorf(`no answer from %s: %w; start "slogtrail run", or use --server or --archive`, c.server, errors.Unwrap(err))
	}
	defer response.Body.Close()
	switch response.StatusCode {
	case http.StatusOK:
		err = json.NewDecoder(response.Body).Decode(&reply)
		return reply, err
	case http.StatusUnauthorized:
		return reply, fmt.Errorf("%s refuses the token; use --data, --token-file or $SLOGTRAIL_TOKEN", c.server)
	}
	var refusal struct{ Error string }
	_ = json.NewDecoder(io.LimitReader(response.Body, 1<<16)).Decode(&refusal) // the status will do
	if refusal.Error != "" {
		return reply, refusedError(refusal.Error)
	}
	return reply, errors.New(c.server + " answered " + response.Status)
}

// refusedError is the API's own reason for a refusal.
type refusedError string

func (e refusedError) Error() string { return string(e) }
