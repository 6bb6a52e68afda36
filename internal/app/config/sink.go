package config

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"log/slog"
	"time"

	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
)

// sinkTypes is every type of sink. A type is one file, which has its keys, their
// check and how it opens, and one line here.
var sinkTypes = []sinkType{
	{"jsonl", func() Settings { return new(Archive) }},
	{"bucket", func() Settings { return new(Bucket) }},
	{"index", func() Settings { return new(Index) }},
	{"stdout", func() Settings { return new(stdoutSink) }},
	{"webhook", func() Settings { return new(webhookSink) }},
	{"syslog", func() Settings { return new(syslogSink) }},
}

type sinkType struct {
	name        string // the value of the key "type"
	newSettings func() Settings
}

// Settings is the keys that only one type of sink has. It is a pointer to a
// struct, whose yaml tags name the keys. decodeScalar has the types that they can have.
type Settings interface {
	// check fills in the defaults and reports each fault. It must not connect or create files.
	check(c *sinkCheck)
	// traits is called after check.
	traits() traits
	// open is called only on settings in which check found no fault.
	open(s *Sink, env Env) (shipper.Sink, error)
}

// traits is what code that serves every type of sink must know of one. The zero value is fine.
type traits struct {
	format    string        // shown by "run --check"
	payload   bool          // the sink asks for captured payloads
	batchWait time.Duration // the default of batch.wait, if not the shipper's
	place     Path          // a file, directory or prefix that no other sink may write
	tls       *TLS          // the files with which it connects
	canProbe  bool          // open returns a [Prober], and has no other effect
}

// Sink is one entry of "sinks": the keys that all types share, and those of its type.
type Sink struct {
	Name   string `yaml:"name"`
	Type   string `yaml:"type"`
	Filter Filter `yaml:"filter"`
	Batch  Batch  `yaml:"batch"`
	Start  string `yaml:"start" of:"oldest now"`

	Settings Settings
}

// Filter selects a sink's events.
type Filter struct {
	Services   []string `yaml:"services"`
	Actions    []string `yaml:"actions"`
	Outcomes   []string `yaml:"outcomes"`
	Workspaces []string `yaml:"workspaces"`
}

// Batch limits a sink's batches.
type Batch struct {
	Events   int           `yaml:"events"`
	Size     Size          `yaml:"size"`
	Wait     time.Duration `yaml:"wait"`
	Interval period        `yaml:"interval"`
}

func defaultSinks() []Sink {
	return []Sink{
		{Name: "archive", Type: "jsonl", Settings: new(Archive)},
		{Name: "index", Type: "index", Settings: new(Index)},
	}
}

// Env is what a sink is opened with, beyond its settings. What is left out discards its output.
type Env struct {
	Stdout io.Writer
	// Audit takes the sink's own events, and Log its diagnostics.
	Audit, Log *slog.Logger
	// BesideShipper says that a command such as replay opens the sink, while a shipper may have it open too.
	BesideShipper bool
}

func (env Env) withDefaults() Env {
	env.Stdout = cmp.Or(env.Stdout, io.Discard)
	env.Log = cmp.Or(env.Log, slog.New(slog.DiscardHandler))
	env.Audit = cmp.Or(env.Audit, env.Log)
	return env
}

// ErrNoReplay is how a sink refuses to be opened with Env.BesideShipper.
var ErrNoReplay = errors.New("nothing can be sent to it again")

// Prober is a sink whose receiver can be tried out with a few events.
type Prober interface {
	ProbeBatch(context.Context, []shipper.Event) (answer string, err error)
}

// Open opens the sink and returns its route. The caller closes the route's Sink, if that is an io.Closer.
func (s *Sink) Open(env Env) (shipper.Route, error) {
	sink, err := s.Settings.open(s, env.withDefaults())
	if err != nil {
		return shipper.Route{}, fmt.Errorf("sink %q: %w", s.Name, err)
	}
	t := s.Settings.traits()
	route := shipper.Route{
		Name:     s.Name,
		Sink:     sink,
		Payload:  t.payload,
		StartNow: s.Start == "now",
		Filter:   shipper.Filter{Services: s.Filter.Services, Actions: s.Filter.Actions, Workspaces: s.Filter.Workspaces},
		Limits: shipper.Limits{
			Events: s.Batch.Events, Bytes: int(s.Batch.Size), Wait: cmp.Or(s.Batch.Wait, t.batchWait), Interval: time.Duration(s.Batch.Interval),
		},
	}
	for _, o := range s.Filter.Outcomes {
		route.Filter.Outcomes = append(route.Filter.Outcomes, schema.Outcome(o))
	}
	return route, nil
}

// Format returns the format that the configuration gives the sink, or "".
func (s *Sink) Format() string { return s.Settings.traits().format }

// CanProbe reports whether the sink, once open, is a [Prober].
func (s *Sink) CanProbe() bool { return s.Settings.traits().canProbe }

func (f *Filter) isEmpty() bool {
	return len(f.Services)+len(f.Actions)+len(f.Outcomes)+len(f.Workspaces) == 0
}

// Sink returns the sink with the given name.
func (c *Config) Sink(name string) (*Sink, error) {
	for i := range c.Sinks {
		if c.Sinks[i].Name == name {
			return &c.Sinks[i], nil
		}
	}
	return nil, fmt.Errorf("no sink is named %q; the configuration has %v (is --config missing?)", name, c.SinkNames())
}

// SinkNames returns the names of the sinks, in the order of the file.
func (c *Config) SinkNames() []string {
	var names []string
	for _, s := range c.Sinks {
		names = append(names, s.Name)
	}
	return names
}

// SinksOf yields the sinks whose settings have the type S, such as *Archive, and those settings.
func SinksOf[S Settings](c *Config) iter.Seq2[*Sink, S] {
	return func(yield func(*Sink, S) bool) {
		for i := range c.Sinks {
			settings, ok := c.Sinks[i].Settings.(S)
			if ok && !yield(&c.Sinks[i], settings) {
				return
			}
		}
	}
}
