package config

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/url"
	"slices"
	"time"

	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/jsonl"
	"github.com/slogtrail/slogtrail/shipper/stdout"
	"github.com/slogtrail/slogtrail/shipper/syslog"
	"github.com/slogtrail/slogtrail/shipper/webhook"
)

// Outputs is where sinks write other than to their destination.
type Outputs struct {
	Stdout     io.Writer
	Audit, Log *slog.Logger
}

// Open returns the sink's route. The caller closes its Sink, if that is an io.Closer.
func (s *Sink) Open(out Outputs) (shipper.Route, error) {
	var sink shipper.Sink
	var err error
	switch s.Type {
	case JSONL:
		sink, err = jsonl.Open(s.Archive(out))
	case Index:
		sink, err = indexdb.Open(indexdb.Options{Path: string(s.Path), URL: s.URL, Retention: time.Duration(s.Retention), Log: out.Log})
	case Stdout:
		sink = stdout.New(out.Stdout, stdout.Format(s.Format))
	default:
		sink, err = s.openNetwork()
	}
	if err != nil {
		return shipper.Route{}, fmt.Errorf("sink %q: %w", s.Name, err)
	}
	return s.Route(sink), nil
}

// Route returns the sink's settings around an open sink.
func (s *Sink) Route(sink shipper.Sink) shipper.Route {
	r := shipper.Route{
		Name: s.Name, Sink: sink, Payload: s.Payload,
		Filter: shipper.Filter{Services: s.Filter.Services, Actions: s.Filter.Actions, Workspaces: s.Filter.Workspaces},
		Limits: shipper.Limits{Events: s.Batch.Events, Bytes: int(s.Batch.Size), Wait: s.Batch.Wait},
	}
	for _, o := range s.Filter.Outcomes {
		r.Filter.Outcomes = append(r.Filter.Outcomes, schema.Outcome(o))
	}
	if s.Type == Webhook || s.Type == Index { // each request or transaction has a price
		r.Limits.Wait = cmp.Or(r.Limits.Wait, 100*time.Millisecond)
	}
	return r
}

// Archive returns the options of a jsonl sink.
func (s *Sink) Archive(out Outputs) jsonl.Options {
	f := s.Filter
	return jsonl.Options{
		Dir: string(s.Dir), KeyFile: string(s.Key), Name: s.Name,
		Filtered:     len(f.Services)+len(f.Actions)+len(f.Outcomes)+len(f.Workspaces) > 0,
		MaxFileBytes: int64(s.MaxFileSize), Retention: time.Duration(s.Retention), CheckpointEvery: s.CheckpointEvery,
		Audit: out.Audit, Log: out.Log,
	}
}

// VisitIndex opens an index sink beside any shipper that has it open.
func (s *Sink) VisitIndex() (*indexdb.DB, error) {
	return indexdb.Open(indexdb.Options{Path: string(s.Path), URL: s.URL, Guest: true})
}

// NetworkSink is a sink whose receiver can be tried out.
type NetworkSink interface {
	shipper.Sink
	io.Closer
	Probe(context.Context, shipper.Event) (string, error)
}

func (s *Sink) openNetwork() (NetworkSink, error) {
	secure, err := s.TLS.Client()
	if err != nil {
		return nil, err
	}
	if s.Type == Syslog {
		return s.openSyslog(secure)
	}
	o := webhook.Options{
		URL: s.URL, Format: s.Format, Mapping: s.Mapping, TLS: secure, Timeout: s.Timeout,
		Token: s.Token, Username: s.Username, Password: s.Password, OAuth2: (*webhook.OAuth2)(s.OAuth2),
		Headers: s.Headers, SigningSecrets: s.SigningSecrets, Gzip: s.Gzip, Labels: s.Labels,
		MaxRequestBytes: int(s.MaxRequestSize), MaxRequestEvents: s.MaxRequestEvents, MaxAge: s.MaxAge,
	}
	if s.Splunk != nil {
		o.Splunk = webhook.Splunk(*s.Splunk)
	}
	return webhook.New(o)
}

func (s *Sink) openSyslog(secure *tls.Config) (NetworkSink, error) {
	u, _ := url.Parse(s.URL) // it has been checked
	port := "514"
	if u.Scheme == "tls" {
		secure, port = cmp.Or(secure, &tls.Config{MinVersion: tls.VersionTLS12}), "6514"
	}
	return syslog.New(syslog.Options{
		Address: net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port)), TLS: secure,
		Format: s.Format, Mapping: s.Mapping, Facility: s.Facility, Timeout: s.Timeout,
	})
}

// Sink returns the sink with the given name.
func (c *Config) Sink(name string) (*Sink, error) {
	var names []string
	for i := range c.Sinks {
		if names = append(names, c.Sinks[i].Name); c.Sinks[i].Name == name {
			return &c.Sinks[i], nil
		}
	}
	return nil, fmt.Errorf("no sink is named %q; the configuration has %v (is --config missing?)", name, names)
}

// OfType returns the sinks of the given types.
func (c *Config) OfType(types ...string) []Sink {
	return slices.DeleteFunc(slices.Clone(c.Sinks), func(s Sink) bool { return !slices.Contains(types, s.Type) })
}

// ShipperStream returns the stream's settings.
func (c *Config) ShipperStream() shipper.Stream {
	s := c.Stream
	return shipper.Stream{
		Name: s.Name, Prefix: s.Prefix, MaxAge: time.Duration(s.MaxAge), MaxBytes: int64(s.MaxBytes), Replicas: s.Replicas, Compress: s.Compress,
	}
}
