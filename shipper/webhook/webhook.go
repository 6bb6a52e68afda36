// Package webhook is a sink that posts events over HTTP: to any endpoint as
// NDJSON or JSON, or to a SIEM by that receiver's own rules. Delivery is at
// least once; each event carries its id.
package webhook

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"golang.org/x/oauth2"

	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/internal/mapping"
)

// Options configures a sink. Only URL is required.
type Options struct {
	// URL is the full endpoint. Redirects are not followed. The proxy variables
	// of the environment apply.
	URL string
	// Format is one of [Formats]: ndjson (the default) or json for any endpoint,
	// or the name of a receiver, such as splunk or elasticsearch.
	Format string
	// Mapping is the shape of each event, one of [Mappings]: native (the default),
	// or a schema such as ecs or ocsf.
	Mapping string

	// Token is sent the way the format's receiver expects; else as a bearer token.
	Token string
	// Username and Password are for basic authentication.
	Username, Password string
	// OAuth2 fetches bearer tokens with client credentials.
	OAuth2 *OAuth2
	// Headers are added to each request, and override ours.
	Headers map[string]string
	// SigningSecrets (whsec_...) sign each request by Standard Webhooks. During
	// a rotation, give the new and the old.
	SigningSecrets []string
	TLS            *tls.Config

	Gzip bool
	// Timeout bounds one request. The default is 30 seconds.
	Timeout time.Duration
	// MaxRequestBytes and MaxRequestEvents default to the receiver's limits.
	MaxRequestBytes, MaxRequestEvents int
	// MaxAge is the oldest timestamp that Loki, Datadog or Sentinel is given.
	// An older event is stamped with the present and keeps its time inside.
	// The default is the receiver's limit.
	MaxAge time.Duration

	Splunk Splunk
	// Labels are added to Loki's streams.
	Labels map[string]string
	// ResourceAttributes are added to OTLP's resource, beside service.name and service.instance.id.
	ResourceAttributes map[string]string
}

// OAuth2 is a client-credentials grant.
type OAuth2 struct {
	TokenURL, ClientID, ClientSecret string
	// Scopes defaults, for the sentinel format, to Azure Monitor's.
	Scopes []string
}

// Splunk holds the options of the splunk format.
type Splunk struct {
	Index, SourceType string
	// Ack waits for indexer acknowledgement, which the token must have switched on.
	Ack bool
}

// Sink implements [shipper.Sink].
type Sink struct {
	opts        Options
	format      format
	shape       mapping.Func
	client      *http.Client
	header      http.Header // of every request
	endpoint    *url.URL
	origin      string // all of the URL that messages may show
	signingKeys [][]byte
	secrets     []string // that messages must never show
	token       *oauth2.Token
	buf         []byte // holds the entries of the current batch
}

// New checks the options. It makes no request.
func New(o Options) (*Sink, error) {
	s := &Sink{opts: o}
	endpoint, err := parseURL(o.URL)
	if err != nil {
		return nil, err
	}
	s.endpoint = endpoint
	s.origin = endpoint.Scheme + "://" + endpoint.Host
	chosen := slices.Index(Formats(), cmp.Or(o.Format, formats[0].name))
	if chosen < 0 {
		return nil, fmt.Errorf("unknown format %q", o.Format)
	}
	if o.Timeout < 0 || o.MaxAge < 0 || o.MaxRequestBytes < 0 || o.MaxRequestEvents < 0 {
		return nil, errors.New("limits cannot be negative")
	}
	var formatErr, shapeErr error
	s.format, formatErr = formats[chosen].build(s)
	s.shape, shapeErr = mapping.ByName(o.Mapping)
	if err := errors.Join(formatErr, shapeErr, s.setCredentials(endpoint)); err != nil {
		return nil, err
	}
	s.format.maxBytes = cmp.Or(o.MaxRequestBytes, s.format.maxBytes)
	s.format.maxEvents = cmp.Or(o.MaxRequestEvents, s.format.maxEvents)

	s.client = &http.Client{
		Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment, TLSClientConfig: o.TLS, ForceAttemptHTTP2: true,
			IdleConnTimeout: 30 * time.Second, MaxResponseHeaderBytes: 64 << 10,
		},
		Timeout: cmp.Or(o.Timeout, 30*time.Second),
		// Following one would turn the POST into a GET, and take our headers to any host.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Jar:           s.format.cookies,
	}
	return s, nil
}

// parseURL never quotes the URL, any part of which can be a secret.
func parseURL(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, errors.New("expected a URL that starts with http:// or https://")
	}
	return u, nil
}

// Write implements [shipper.Sink].
func (s *Sink) Write(ctx context.Context, b *shipper.Batch) error {
	return s.newDelivery(b).sendBatch(ctx)
}

// Probe sends one event and returns what the receiver answered.
func (s *Sink) Probe(ctx context.Context, e shipper.Event) (string, error) {
	return s.ProbeBatch(ctx, []shipper.Event{e})
}

// ProbeBatch is Probe for several events. It fails if the receiver refuses a request, even if it then takes each event alone.
func (s *Sink) ProbeBatch(ctx context.Context, events []shipper.Event) (string, error) {
	d := s.newDelivery(&shipper.Batch{Events: events})
	err := d.sendBatch(ctx)
	switch {
	case err != nil || d.lastRefusal == "":
		return d.lastReply, err
	case d.acceptances == len(events) && d.halvings > 0:
		return d.lastReply, fmt.Errorf("the receiver takes single events, and answers a batch with %s; check format, or set max_request_events to 1", d.lastRefusal)
	}
	return d.lastReply, errors.New(d.lastRefusal)
}

// Warnings describes settings that are valid, but that the usual receivers cannot work with.
func (s *Sink) Warnings() []string {
	var warnings []string
	if s.signingKeys != nil && !s.format.isOneJSONValue() {
		warnings = append(warnings, "signs a body that is not one JSON value, which most Standard Webhooks libraries refuse; use format: json")
	}
	if s.signingKeys != nil && s.opts.Gzip {
		warnings = append(warnings, "signs the compressed body, and most Standard Webhooks libraries check the text; switch gzip off")
	}
	if s.opts.Format == "otlp" && s.endpoint.Port() == grpcPort {
		warnings = append(warnings, "has the port on which OTLP is usually gRPC; "+useOTLPOverHTTP)
	}
	return warnings
}

// Close closes idle connections.
func (s *Sink) Close() error {
	s.client.CloseIdleConnections()
	return nil
}
