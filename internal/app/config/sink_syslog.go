package config

import (
	"cmp"
	"crypto/tls"
	"net"
	"net/url"
	"time"

	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/syslog"
)

// syslogSink is the settings of a sink of type syslog.
type syslogSink struct {
	Payload  bool          `yaml:"payload"`
	URL      string        `yaml:"url"`
	Format   string        `yaml:"format"`
	Mapping  mappingName   `yaml:"mapping"`
	TLS      *TLS          `yaml:"tls"`
	Timeout  time.Duration `yaml:"timeout"`
	Facility int           `yaml:"facility"`

	Framing        string        `yaml:"framing"`
	MaxMessageSize Size          `yaml:"max_message_size"`
	ConfirmAfter   time.Duration `yaml:"confirm_after"`
}

func (l *syslogSink) check(c *sinkCheck) {
	c.oneOf("format", l.Format, syslog.Formats())
	c.oneOf("framing", l.Framing, syslog.Framings())
	if l.MaxMessageSize != 0 && l.MaxMessageSize < syslog.MinMessageBytes {
		c.failf("max_message_size", "expected at least %d bytes", syslog.MinMessageBytes)
	}
	if l.ConfirmAfter > syslog.MaxConfirmAfter {
		c.failf("confirm_after", "expected at most %s", syslog.MaxConfirmAfter)
	}
	receiver := c.url(l.URL, "tls://host:6514 or tcp://host:514", "tcp", "tls")
	if receiver != nil && receiver.Scheme == "tcp" && l.TLS != nil {
		c.failf("tls", "expected the url to start with tls://")
	}
	c.tls(l.TLS)
	c.tryOpen()
}

func (l *syslogSink) traits() traits {
	return traits{format: l.Format, payload: l.Payload, tls: l.TLS, canProbe: true}
}

func (l *syslogSink) open(s *Sink, env Env) (shipper.Sink, error) {
	secure, err := l.TLS.Client()
	if err != nil {
		return nil, err
	}
	receiver, _ := url.Parse(l.URL) // it has been checked
	defaultPort := "514"
	if receiver.Scheme == "tls" {
		defaultPort = "6514"
		secure = cmp.Or(secure, &tls.Config{MinVersion: tls.VersionTLS12})
	}
	return syslog.New(syslog.Options{
		Address:         net.JoinHostPort(receiver.Hostname(), cmp.Or(receiver.Port(), defaultPort)),
		TLS:             secure,
		Format:          l.Format,
		Mapping:         string(l.Mapping),
		Framing:         l.Framing,
		MaxMessageBytes: int(l.MaxMessageSize),
		Log:             env.Log.With("sink", s.Name),
		Facility:        l.Facility,
		Timeout:         l.Timeout,
		ConfirmAfter:    l.ConfirmAfter,
	})
}
