package config

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/natsconn"
	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	"github.com/slogtrail/slogtrail/internal/text/loopback"
)

func (c *Config) check(src *source) {
	c.checkNATS(src)
	src.fail("stream.name", natsconn.CheckName(c.Stream.Name))
	src.fail("stream.prefix", natsconn.CheckPrefix(c.Stream.Prefix))
	if len(c.Sinks) == 0 {
		src.failf("sinks", "expected at least one sink; leave the key out for the default archive and index")
	}
	for i := range c.Sinks {
		c.checkSink(src, i)
	}
}

func (c *Config) warn(format string, args ...any) {
	c.Warnings = append(c.Warnings, fmt.Sprintf(format, args...))
}

func checkAddress(address string) error {
	_, port, err := net.SplitHostPort(address)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return errors.New("expected host:port, such as 127.0.0.1:8422")
	}
	return nil
}

func (c *Config) checkNATS(src *source) {
	n := c.NATS
	if (n.User == "") != (n.Password == "") && !src.failed("nats") {
		src.failf("nats.user", "expected both user and password")
	}
	if n.Token != "" && n.User != "" {
		src.failf("nats.token", "expected a token or a user, not both")
	}
	if n.URL != "" {
		src.fail("nats.url", natsconn.CheckURL(n.URL))
		if n.Listen != "" || n.Sync != "" || n.MaxStore != 0 {
			src.failf("nats.url", "listen, sync and max_store are for the embedded server, which url replaces")
		}
		_, err := n.ClientOptions()
		src.fail("nats", err)
	}
}

func (c *Config) checkServers(src *source) {
	if c.Stream.Replicas > 5 || c.Stream.Replicas > 1 && c.NATS.URL == "" {
		src.failf("stream.replicas", "expected 1 with the embedded server, and up to 5 with a cluster")
	}
	src.fail("http.listen", checkAddress(c.HTTP.Listen))
	_, err := c.HTTP.TLS.Server()
	src.fail("http.tls", err)
	switch exposed := !loopback.Host(c.HTTP.Listen); {
	case exposed && c.HTTP.NoAuth:
		src.failf("http.listen", "without authentication, only a loopback address such as %s is allowed", DefaultHTTPListen)
	case exposed && c.HTTP.TLS == nil:
		c.warn("HTTP is served beyond loopback without TLS, so tokens travel in the clear; set http.tls or put a proxy in front")
	}
	n := c.NATS
	if n.URL != "" || src.failed("nats.url") {
		return
	}
	src.fail("nats.listen", checkAddress(n.Listen))
	if !loopback.Host(n.Listen) && n.Token == "" && n.User == "" && !src.failed("nats") {
		src.failf("nats.listen", "refusing to listen beyond loopback without credentials; set nats.token, or nats.user and nats.password")
	}
	if n.Credentials != "" || n.NKey != "" {
		src.failf("nats.credentials", "credentials and nkey need an external server; set its url")
	}
	_, err = n.TLS.Server()
	src.fail("nats.tls", err)
}

var formats = map[string][]string{
	Webhook: {"ndjson", "json", "splunk", "elasticsearch", "datadog", "loki", "otlp", "sentinel"},
	Syslog:  {"json", "cef"},
	Stdout:  {"jsonl", "text"},
}

func (c *Config) checkSink(src *source, i int) {
	s, path := &c.Sinks[i], fmt.Sprintf("sinks[%d]", i)
	if src.failed(path) && s.Name == "" && s.Type == "" && src.lines[path+".type"] == 0 {
		return
	}
	if natsconn.CheckName(s.Name) != nil {
		src.failf(path+".name", "expected a name of up to 64 letters, digits, _ and -")
	}
	if s.Type == "" {
		src.failf(path+".type", "expected one of jsonl, index, stdout, webhook, syslog")
	}
	if s.Batch.Events > 10_000 {
		src.failf(path+".batch.events", "expected at most 10000")
	}
	if s.Batch.Size > 64<<20 {
		src.failf(path+".batch.size", "expected at most 64MiB")
	}
	if s.Format != "" && s.Type != "" && !slices.Contains(formats[s.Type], s.Format) {
		src.failf(path+".format", "expected one of %s", strings.Join(formats[s.Type], ", "))
	}
	checkFilter(src, path+".filter", &s.Filter)
	for _, earlier := range c.Sinks[:i] {
		if earlier.Name == s.Name {
			src.failf(path+".name", "another sink has this name")
		} else if place := s.place(); place != "" && place == earlier.place() {
			src.failf(path, "the sink %s writes to the same place", earlier.Name)
		}
	}
	switch s.Type {
	case Index:
		if s.URL != "" && s.Path != "" {
			src.failf(path+".path", "expected a path for SQLite or a url for PostgreSQL, not both")
		} else if s.URL != "" {
			src.fail(path+".url", indexdb.CheckURL(s.URL))
		}
	case Webhook, Syslog:
		c.checkNetworkSink(src, s, path)
	}
}

func (s *Sink) place() string {
	if s.Dir+s.Path == "" {
		return ""
	}
	abs, _ := filepath.Abs(string(s.Dir + s.Path)) // a sink has only one of them
	return abs
}

func checkFilter(src *source, path string, f *Filter) {
	for i, p := range f.Actions {
		src.fail(fmt.Sprintf("%s.actions[%d]", path, i), event.CheckPattern(p))
	}
	for i, spelled := range f.Outcomes {
		if f.Outcomes[i] = event.Outcome(spelled); f.Outcomes[i] == "" {
			src.failf(fmt.Sprintf("%s.outcomes[%d]", path, i), "expected one of success, failure, denied")
		}
	}
}

func (c *Config) checkNetworkSink(src *source, s *Sink, path string) {
	schemes, example := []string{"http", "https"}, "https://host/path"
	if s.Type == Syslog {
		schemes, example = []string{"tcp", "tls"}, "tls://host:6514 or tcp://host:514"
	}
	u, err := url.Parse(s.URL)
	if err != nil || u.Hostname() == "" || !slices.Contains(schemes, u.Scheme) {
		src.failf(path+".url", "expected a URL such as %s", example)
	} else if s.TLS != nil && u.Scheme == "tcp" {
		src.failf(path+".tls", "expected the url to start with tls://")
	}
	_, err = s.TLS.Client()
	src.fail(path+".tls", err)
	if s.Splunk != nil && s.Format != "splunk" {
		src.failf(path+".splunk", "expected only with the format splunk")
	}
	if s.Labels != nil && s.Format != "loki" {
		src.failf(path+".labels", "expected only with the format loki")
	}
	if src.failed(path) {
		return
	}
	sink, err := s.openNetwork()
	if src.fail(path, err); err == nil {
		_ = sink.Close() // it has not connected
	}
	hasSecret := s.Token != "" || s.Password != "" || s.OAuth2 != nil || len(s.Headers) > 0 || u.User != nil || u.RawQuery != ""
	if hasSecret && inTheClear(s.URL) || s.OAuth2 != nil && inTheClear(s.OAuth2.TokenURL) {
		c.warn("the sink %s would send credentials unencrypted, over plain HTTP; use https", s.Name)
	}
}

func inTheClear(endpoint string) bool {
	u, err := url.Parse(endpoint)
	return err == nil && u.Scheme == "http" && !loopback.Host(u.Host)
}
