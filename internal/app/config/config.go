// Package config reads the shipper's configuration: a YAML file, flags and the environment.
package config

import (
	"cmp"
	"os"
	"path/filepath"
	"time"

	"github.com/slogtrail/slogtrail/internal/natsconn"
	"github.com/slogtrail/slogtrail/shipper"
)

// Defaults.
const (
	DefaultData       = "slogtrail-data"
	DefaultNATSListen = "127.0.0.1:4222"
	DefaultHTTPListen = "127.0.0.1:8422"
)

// Config is the whole configuration. In its struct tags, "of" lists the values that a key may have.
type Config struct {
	Data       Path      `yaml:"data"`
	AllowGroup GroupName `yaml:"allow_group"`
	NATS       NATS      `yaml:"nats"`
	Stream     Stream    `yaml:"stream"`
	HTTP       HTTP      `yaml:"http"`
	Sinks      []Sink    `yaml:"sinks"`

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
	Domain      string `yaml:"domain"`
	APIPrefix   string `yaml:"api_prefix"`

	Listen   string `yaml:"listen"`
	Sync     string `yaml:"sync" of:"always periodic"`
	MaxStore Size   `yaml:"max_store"`
}

// HasLogin reports whether a token or a user is set.
func (n NATS) HasLogin() bool { return n.Token != "" || n.User != "" }

// API returns where JetStream takes requests.
func (n NATS) API() natsconn.API { return natsconn.API{Domain: n.Domain, Prefix: n.APIPrefix} }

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
	// AdminToken stands in for the file admin.token, and Tokens says where new tokens are kept.
	AdminToken string `yaml:"admin_token"`
	Tokens     string `yaml:"tokens" of:"data index"`
}

// Flags is what the command line gives. Each takes precedence over the file.
type Flags struct {
	File, Data, NATS, Credentials, NATSListen, HTTP string
	Domain, APIPrefix                               string
	NoAuth                                          bool
	// Serving says that the command starts the servers, whose settings are then checked too.
	Serving bool
}

// Load returns the checked configuration, or every fault in it.
func Load(f Flags) (*Config, error) {
	c, _, err := LoadWithOrigin(f)
	return c, err
}

// LoadWithOrigin is Load for a caller that will want to read the configuration again.
func LoadWithOrigin(f Flags) (*Config, *Origin, error) {
	name, text, err := readText(f.File)
	if err != nil {
		return nil, nil, err
	}
	c, src, err := parse(f, name, text)
	if err != nil {
		return nil, nil, err
	}
	return c, &Origin{flags: f, name: name, text: text, isEmpty: len(src.lines) == 0, files: append(src.files, c.certificateFiles()...)}, src.err()
}

// parse fails only for a text that is no YAML. The source has the other faults.
func parse(f Flags, name string, text []byte) (*Config, *source, error) {
	c := &Config{}
	src := &source{lines: map[string]int{}}
	if name != "" {
		if err := src.read(name, text, c); err != nil {
			return nil, nil, err
		}
	}
	c.override(f, src)
	c.fillFromEnvironment(src)
	c.fillDefaults(src)
	c.check(src)
	if f.Serving {
		c.checkServers(src)
	}
	return c, src, nil
}

// override applies the flags, which win over the file, and $NATS_URL, which does not.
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
	case f.NATS != "": // the file's settings of the embedded server no longer apply
		n.Listen = ""
		n.Sync = ""
		n.MaxStore = 0
	case f.NATSListen != "":
		n.URL = ""
		n.Domain = ""
		n.APIPrefix = ""
	case n.URL == "" && n.Listen == "":
		set(&n.URL, "nats.url", "NATS_URL", os.Getenv("NATS_URL"))
	}
	if f.Domain != "" || f.APIPrefix != "" {
		n.Domain = ""
		n.APIPrefix = ""
	}
	set(&n.Domain, "nats.domain", "--js-domain", f.Domain)
	set(&n.APIPrefix, "nats.api_prefix", "--js-api-prefix", f.APIPrefix)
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
	c.Stream.Name = cmp.Or(c.Stream.Name, natsconn.DefaultStream)
	c.Stream.Prefix = cmp.Or(c.Stream.Prefix, natsconn.DefaultPrefix)
	if c.NATS.URL == "" {
		c.NATS.Listen = cmp.Or(c.NATS.Listen, DefaultNATSListen)
	}
	if _, given := src.lines["sinks"]; !given {
		c.Sinks = defaultSinks()
	}
}

// InData returns the path of a file in the data directory.
func (c *Config) InData(name string) string { return filepath.Join(string(c.Data), name) }

// ShipperStream returns the stream's settings.
func (c *Config) ShipperStream() shipper.Stream {
	s := c.Stream
	return shipper.Stream{
		Name: s.Name, Prefix: s.Prefix, MaxAge: time.Duration(s.MaxAge), MaxBytes: int64(s.MaxBytes), Replicas: s.Replicas, Compress: s.Compress,
	}
}
