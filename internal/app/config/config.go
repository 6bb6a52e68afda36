// Package config reads the shipper's configuration: a YAML file, flags and the environment.
package config

import (
	"cmp"
	"os"
	"path/filepath"
	"time"

	"github.com/slogtrail/slogtrail/internal/natsconn"
)

// Defaults.
const (
	DefaultData       = "slogtrail-data"
	DefaultNATSListen = "127.0.0.1:4222"
	DefaultHTTPListen = "127.0.0.1:8422"
)

// The types of sink.
const (
	JSONL   = "jsonl"
	Index   = "index"
	Stdout  = "stdout"
	Webhook = "webhook"
	Syslog  = "syslog"
)

// Config is the whole configuration. In its struct tags, "of" lists the values
// of a key, and "for" the types of sink that have it.
type Config struct {
	Data   Path   `yaml:"data"`
	NATS   NATS   `yaml:"nats"`
	Stream Stream `yaml:"stream"`
	HTTP   HTTP   `yaml:"http"`
	Sinks  []Sink `yaml:"sinks"`

	// Warnings are for what works but is unwise.
	Warnings []string
}

// NATS is an external server if URL is set, and else the embedded one, which
// then asks its clients for the token or for user and password.
type NATS struct {
	URL         string `yaml:"url"`
	Credentials Path   `yaml:"credentials"`
	NKey        Path   `yaml:"nkey"`
	Token       string `yaml:"token"`
	User        string `yaml:"user"`
	Password    string `yaml:"password"`
	TLS         *TLS   `yaml:"tls"`

	Listen   string `yaml:"listen"`
	Sync     string `yaml:"sync" of:"always periodic"`
	MaxStore Size   `yaml:"max_store"`
}

// TLS is one side's certificates.
type TLS struct {
	CA         Path   `yaml:"ca"`
	Cert       Path   `yaml:"cert"`
	Key        Path   `yaml:"key"`
	ServerName string `yaml:"server_name"`
}

// Stream is how the stream is named and, if it is missing, created.
type Stream struct {
	Name     string    `yaml:"name"`
	Prefix   string    `yaml:"prefix"`
	MaxAge   Retention `yaml:"max_age"`
	MaxBytes Size      `yaml:"max_bytes"`
	Replicas int       `yaml:"replicas"`
	Compress bool      `yaml:"compress"`
}

// HTTP is the server of the API, the page, health and metrics.
type HTTP struct {
	Listen string `yaml:"listen"`
	NoAuth bool   `yaml:"no_auth"`
	TLS    *TLS   `yaml:"tls"`
}

// Sink is one destination.
type Sink struct {
	Name    string `yaml:"name"`
	Type    string `yaml:"type" of:"jsonl index stdout webhook syslog"`
	Filter  Filter `yaml:"filter"`
	Batch   Batch  `yaml:"batch"`
	Payload bool   `yaml:"payload" for:"stdout webhook syslog"`

	Dir             Path          `yaml:"dir" for:"jsonl"`
	Key             Path          `yaml:"key" for:"jsonl"`
	MaxFileSize     Size          `yaml:"max_file_size" for:"jsonl"`
	CheckpointEvery time.Duration `yaml:"checkpoint_every" for:"jsonl"`
	Retention       Retention     `yaml:"retention" for:"jsonl index"`
	Path            Path          `yaml:"path" for:"index"`

	URL      string        `yaml:"url" for:"webhook index syslog"`
	Format   string        `yaml:"format" for:"webhook syslog stdout"`
	Mapping  string        `yaml:"mapping" for:"webhook syslog" of:"native ecs ocsf"`
	TLS      *TLS          `yaml:"tls" for:"webhook syslog"`
	Timeout  time.Duration `yaml:"timeout" for:"webhook syslog"`
	Facility int           `yaml:"facility" for:"syslog"`

	Token            string            `yaml:"token" for:"webhook"`
	Username         string            `yaml:"username" for:"webhook"`
	Password         string            `yaml:"password" for:"webhook"`
	OAuth2           *OAuth2           `yaml:"oauth2" for:"webhook"`
	Headers          map[string]string `yaml:"headers" for:"webhook"`
	SigningSecrets   []string          `yaml:"signing_secrets" for:"webhook"`
	Gzip             bool              `yaml:"gzip" for:"webhook"`
	MaxRequestSize   Size              `yaml:"max_request_size" for:"webhook"`
	MaxRequestEvents int               `yaml:"max_request_events" for:"webhook"`
	MaxAge           time.Duration     `yaml:"max_age" for:"webhook"`
	Splunk           *Splunk           `yaml:"splunk" for:"webhook"`
	Labels           map[string]string `yaml:"labels" for:"webhook"`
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
	Events int           `yaml:"events"`
	Size   Size          `yaml:"size"`
	Wait   time.Duration `yaml:"wait"`
}

// OAuth2 is a client-credentials grant.
type OAuth2 struct {
	TokenURL     string   `yaml:"token_url"`
	ClientID     string   `yaml:"client_id"`
	ClientSecret string   `yaml:"client_secret"`
	Scopes       []string `yaml:"scopes"`
}

// Splunk is the options of the splunk format.
type Splunk struct {
	Index      string `yaml:"index"`
	SourceType string `yaml:"sourcetype"`
	Ack        bool   `yaml:"ack"`
}

// Flags is what the command line gives. Each takes precedence over the file.
type Flags struct {
	File, Data, NATS, Credentials, NATSListen, HTTP string
	NoAuth                                          bool
	// Serving says that the command starts the servers, whose settings are then checked too.
	Serving bool
}

// Load returns the checked configuration, or every fault in it.
func Load(f Flags) (*Config, error) {
	c, src := &Config{}, &source{lines: map[string]int{}}
	if f.File != "" {
		if err := src.read(f.File, c); err != nil {
			return nil, err
		}
	}
	c.override(f, src)
	c.fillDefaults(src)
	c.check(src)
	if f.Serving {
		c.checkServers(src)
	}
	return c, src.err()
}

func (c *Config) override(f Flags, src *source) {
	set := func(into *string, path, origin, value string) {
		if value != "" {
			*into = value
			src.override(path, origin)
		}
	}
	n := &c.NATS
	switch {
	case f.NATS != "" && f.NATSListen != "":
		src.faults = append(src.faults, fault{text: "--nats and --nats-listen exclude each other"})
	case f.NATS != "":
		n.Listen, n.Sync, n.MaxStore = "", "", 0
	case f.NATSListen != "":
		n.URL = ""
	case n.URL == "" && n.Listen == "":
		set(&n.URL, "nats.url", "NATS_URL", os.Getenv("NATS_URL"))
	}
	set((*string)(&c.Data), "data", "--data", f.Data)
	set(&n.URL, "nats.url", "--nats", f.NATS)
	set(&n.Listen, "nats.listen", "--nats-listen", f.NATSListen)
	set((*string)(&n.Credentials), "nats.credentials", "--creds", f.Credentials)
	set(&c.HTTP.Listen, "http.listen", "--http", f.HTTP)
	c.HTTP.NoAuth = c.HTTP.NoAuth || f.NoAuth
}

func (c *Config) fillDefaults(src *source) {
	c.Data = cmp.Or(c.Data, DefaultData)
	c.HTTP.Listen = cmp.Or(c.HTTP.Listen, DefaultHTTPListen)
	c.Stream.Name, c.Stream.Prefix = cmp.Or(c.Stream.Name, natsconn.DefaultStream), cmp.Or(c.Stream.Prefix, natsconn.DefaultPrefix)
	if c.NATS.URL == "" {
		c.NATS.Listen = cmp.Or(c.NATS.Listen, DefaultNATSListen)
	}
	if _, given := src.lines["sinks"]; !given {
		c.Sinks = []Sink{{Name: "archive", Type: JSONL}, {Name: "index", Type: Index}}
	}
	for i := range c.Sinks {
		switch s := &c.Sinks[i]; {
		case s.Type == JSONL:
			s.Dir, s.Key = cmp.Or(s.Dir, Path(c.InData(s.Name))), cmp.Or(s.Key, Path(c.InData("archive.key")))
		case s.Type == Index && s.URL == "":
			s.Path = cmp.Or(s.Path, Path(c.InData(s.Name+".db")))
		}
	}
}

// InData returns the path of a file in the data directory.
func (c *Config) InData(name string) string { return filepath.Join(string(c.Data), name) }
