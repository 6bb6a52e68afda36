package config

import (
	"net/url"
	"time"

	"github.com/slogtrail/slogtrail/internal/text/loopback"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/webhook"
)

// webhookSink is the settings of a sink of type webhook.
type webhookSink struct {
	Payload bool          `yaml:"payload"`
	URL     string        `yaml:"url"`
	Format  string        `yaml:"format"`
	Mapping mappingName   `yaml:"mapping"`
	TLS     *TLS          `yaml:"tls"`
	Timeout time.Duration `yaml:"timeout"`

	Token          string            `yaml:"token"`
	Username       string            `yaml:"username"`
	Password       string            `yaml:"password"`
	OAuth2         *oauth2Keys       `yaml:"oauth2"`
	Headers        map[string]string `yaml:"headers"`
	SigningSecrets []string          `yaml:"signing_secrets"`

	Gzip             bool          `yaml:"gzip"`
	MaxRequestSize   Size          `yaml:"max_request_size"`
	MaxRequestEvents int           `yaml:"max_request_events"`
	MaxAge           time.Duration `yaml:"max_age"`

	// Each of these belongs to one format.
	Splunk             *splunkKeys       `yaml:"splunk"`
	Labels             map[string]string `yaml:"labels"`
	ResourceAttributes map[string]string `yaml:"resource_attributes"`
}

// oauth2Keys is a client-credentials grant.
type oauth2Keys struct {
	TokenURL     string   `yaml:"token_url"`
	ClientID     string   `yaml:"client_id"`
	ClientSecret string   `yaml:"client_secret"`
	Scopes       []string `yaml:"scopes"`
}

// splunkKeys is the options of the splunk format.
type splunkKeys struct {
	Index      string `yaml:"index"`
	SourceType string `yaml:"sourcetype"`
	Ack        bool   `yaml:"ack"`
}

func (w *webhookSink) check(c *sinkCheck) {
	c.oneOf("format", w.Format, webhook.Formats())
	endpoint := c.url(w.URL, "https://host/path", "http", "https")
	c.tls(w.TLS)
	if w.Splunk != nil && w.Format != "splunk" {
		c.failf("splunk", "expected only with the format splunk")
	}
	if w.Labels != nil && w.Format != "loki" {
		c.failf("labels", "expected only with the format loki")
	}
	if w.ResourceAttributes != nil && w.Format != "otlp" {
		c.failf("resource_attributes", "expected only with the format otlp")
	}
	tried := c.tryOpen()
	if tried && w.exposesCredentials(endpoint) {
		c.config.warn("the sink %s would send credentials unencrypted, over plain HTTP; use https", c.sink.Name)
	}
}

func (w *webhookSink) exposesCredentials(endpoint *url.URL) bool {
	if w.OAuth2 != nil && isUnencrypted(w.OAuth2.TokenURL) {
		return true
	}
	inKeys := w.Token != "" || w.Password != "" || w.OAuth2 != nil || len(w.Headers) > 0
	inURL := endpoint.User != nil || endpoint.RawQuery != ""
	return (inKeys || inURL) && isUnencrypted(w.URL)
}

// isUnencrypted reports whether a request to the endpoint crosses a network as plain HTTP.
func isUnencrypted(endpoint string) bool {
	u, err := url.Parse(endpoint)
	return err == nil && u.Scheme == "http" && !loopback.Host(u.Host)
}

func (w *webhookSink) traits() traits {
	// Each request has a price, so a batch may wait longer to fill.
	return traits{format: w.Format, payload: w.Payload, tls: w.TLS, canProbe: true, batchWait: 100 * time.Millisecond}
}

func (w *webhookSink) open(*Sink, Env) (shipper.Sink, error) {
	secure, err := w.TLS.Client()
	if err != nil {
		return nil, err
	}
	o := webhook.Options{
		URL:                w.URL,
		Format:             w.Format,
		Mapping:            string(w.Mapping),
		TLS:                secure,
		Timeout:            w.Timeout,
		Token:              w.Token,
		Username:           w.Username,
		Password:           w.Password,
		OAuth2:             (*webhook.OAuth2)(w.OAuth2),
		Headers:            w.Headers,
		SigningSecrets:     w.SigningSecrets,
		Gzip:               w.Gzip,
		MaxRequestBytes:    int(w.MaxRequestSize),
		MaxRequestEvents:   w.MaxRequestEvents,
		MaxAge:             w.MaxAge,
		Labels:             w.Labels,
		ResourceAttributes: w.ResourceAttributes,
	}
	if w.Splunk != nil {
		o.Splunk = webhook.Splunk(*w.Splunk)
	}
	return webhook.New(o)
}
