package config

import (
	"fmt"
	"io"
	"net/url"
	"path/filepath"
	"slices"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/natsconn"
)

// sinkCheck is what a sink's settings are checked with. Its methods take keys
// relative to the sink, such as "url", and report faults at the key's line.
type sinkCheck struct {
	config *Config
	sink   *Sink
	src    *source
	path   string // such as sinks[0]
}

func (c *sinkCheck) fail(key string, err error) { c.src.fail(c.path+"."+key, err) }

// failf must not be given a value from the file, since any could be a secret.
func (c *sinkCheck) failf(key, format string, args ...any) { c.fail(key, fmt.Errorf(format, args...)) }

// oneOf checks a key that is either absent or has one of the allowed values.
func (c *sinkCheck) oneOf(key, value string, allowed []string) {
	if value != "" && !slices.Contains(allowed, value) {
		c.fail(key, expectedOneOf(allowed))
	}
}

// url checks the key "url". It returns nil if that is not a URL with a host and one of the schemes.
func (c *sinkCheck) url(value, example string, schemes ...string) *url.URL {
	u, err := url.Parse(value)
	if err != nil || u.Hostname() == "" || !slices.Contains(schemes, u.Scheme) {
		c.failf("url", "expected a URL such as %s", example)
		return nil
	}
	return u
}

// tls checks that the files under the key "tls" can be read.
func (c *sinkCheck) tls(t *TLS) {
	_, err := t.Client()
	c.fail("tls", err)
}

// tryOpen has the sink's own constructor find the faults that remain, and any warnings, so that
// its rules are not written twice. Every command checks the configuration, so
// it is only for sinks whose open creates nothing and connects to nothing.
// It reports whether the keys were sound enough to try.
func (c *sinkCheck) tryOpen() (tried bool) {
	if c.src.failed(c.path) {
		return false
	}
	sink, err := c.sink.Settings.open(c.sink, Env{}.withDefaults())
	if err != nil {
		c.src.fail(c.path, err)
		return true
	}
	if sink, ok := sink.(interface{ Warnings() []string }); ok {
		for _, warning := range sink.Warnings() {
			c.config.warn("the sink %s %s", c.sink.Name, warning)
		}
	}
	if closer, ok := sink.(io.Closer); ok {
		_ = closer.Close() // it has not connected
	}
	return true
}

func (c *Config) checkSinks(src *source) {
	if len(c.Sinks) == 0 {
		src.failf("sinks", "expected at least one sink; leave the key out for the default archive and index")
	}
	for i := range c.Sinks {
		check := &sinkCheck{config: c, sink: &c.Sinks[i], src: src, path: fmt.Sprintf("sinks[%d]", i)}
		if check.isNoMapping() {
			continue
		}
		check.sharedKeys()
		if check.sink.Settings != nil {
			check.sink.Settings.check(check)
		}
		for j := range i {
			check.distinctFrom(&c.Sinks[j])
		}
	}
}

// isNoMapping reports whether the entry has been refused already for not being
// keys and values. To say that it also lacks a name would only be noise.
func (c *sinkCheck) isNoMapping() bool {
	_, hasType := c.src.lines[c.path+".type"]
	return c.src.failed(c.path) && c.sink.Name == "" && !hasType
}

func (c *sinkCheck) sharedKeys() {
	s := c.sink
	if natsconn.CheckName(s.Name) != nil {
		c.failf("name", "expected a name of up to 64 letters, digits, _ and -")
	}
	if s.Settings == nil {
		c.fail("type", expectedOneOf(sinkTypeNames()))
	}
	if s.Batch.Events > 10_000 {
		c.failf("batch.events", "expected at most 10000")
	}
	if s.Batch.Size > 64<<20 {
		c.failf("batch.size", "expected at most 64MiB")
	}
	for i, pattern := range s.Filter.Actions {
		c.fail(fmt.Sprintf("filter.actions[%d]", i), event.CheckPattern(pattern))
		if meant := nearMiss(pattern); meant != "" && event.CheckPattern(pattern) == nil {
			c.config.warn("the filter of sink %s has %s, which matches no ready action; did you mean %s?", s.Name, pattern, meant)
		}
	}
	for i, spelled := range s.Filter.Outcomes {
		outcome := event.Outcome(spelled)
		if outcome == "" {
			c.failf(fmt.Sprintf("filter.outcomes[%d]", i), "expected one of success, failure, denied")
		}
		s.Filter.Outcomes[i] = outcome
	}
}

func (c *sinkCheck) distinctFrom(earlier *Sink) {
	place := c.sink.place()
	if earlier.Name == c.sink.Name {
		c.failf("name", "another sink has this name")
	} else if place != "" && place == earlier.place() {
		c.src.failf(c.path, "the sink %s writes to the same place", earlier.Name)
	}
}

// place returns the absolute path that the sink writes, or "".
func (s *Sink) place() string {
	if s.Settings == nil || s.Settings.traits().place == "" {
		return ""
	}
	abs, _ := filepath.Abs(string(s.Settings.traits().place)) // fails only without a working directory
	return abs
}

func sinkTypeNames() []string {
	var names []string
	for _, t := range sinkTypes {
		names = append(names, t.name)
	}
	return names
}
