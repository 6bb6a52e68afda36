package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/internal/text/textfile"
)

// Client returns the settings of a client, or nil if t is nil.
func (t *TLS) Client() (*tls.Config, error) {
	if t == nil {
		return nil, nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName}
	if t.CA != "" {
		text, err := textfile.Read(string(t.CA))
		if err != nil {
			return nil, err
		}
		config.RootCAs = x509.NewCertPool()
		found := config.RootCAs.AppendCertsFromPEM(text)
		if !found {
			return nil, fmt.Errorf("%s holds no certificate in PEM", t.CA)
		}
	}
	if t.Cert == "" && t.Key == "" {
		return config, nil
	}
	if t.Cert == "" || t.Key == "" {
		return nil, errors.New("expected both cert and key")
	}
	cert, certErr := textfile.Read(string(t.Cert))
	key, keyErr := textfile.Read(string(t.Key))
	if err := errors.Join(certErr, keyErr); err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(cert, key)
	config.Certificates = []tls.Certificate{pair}
	return config, err
}

// Server returns the settings of a server, or nil if t is nil.
func (t *TLS) Server() (*tls.Config, error) {
	if t != nil && t.Cert == "" {
		return nil, errors.New("expected cert and key")
	}
	return t.Client()
}

// files returns the paths that t names.
func (t *TLS) files() (paths []string) {
	if t == nil {
		return nil
	}
	for _, path := range []Path{t.CA, t.Cert, t.Key} {
		if path != "" {
			paths = append(paths, string(path))
		}
	}
	return paths
}

// ServerTLS returns the settings of a server that reads its certificate at each handshake, or nil if current does.
func ServerTLS(current func() *TLS) (*tls.Config, error) {
	if current() == nil {
		return nil, nil
	}
	read, err := withFallback(func() (*tls.Config, error) { return current().Server() })
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return &read().Certificates[0], nil },
	}, err
}

// Login returns an option that reads the credentials and certificates each time that it is applied.
func Login(current func() NATS) (nats.Option, error) {
	read, err := withFallback(func() ([]nats.Option, error) { return current().ClientOptions() })
	return func(o *nats.Options) error {
		// What an earlier login set must not stay.
		o.Token, o.User, o.Password, o.Nkey = "", "", "", ""
		o.UserJWT, o.SignatureCB = nil, nil
		var errs []error
		for _, option := range read() {
			errs = append(errs, option(o))
		}
		return errors.Join(errs...)
	}, err
}

// withFallback calls read once, and returns a function that calls it again. When that fails, as
// between the writes of a certificate and its key, the function gives the last good result.
func withFallback[T any](read func() (T, error)) (func() T, error) {
	var mu sync.Mutex
	last, err := read()
	return func() T {
		mu.Lock()
		defer mu.Unlock()
		if next, err := read(); err == nil {
			last = next
		}
		return last
	}, err
}

// ClientOptions returns how to connect. What the configuration does not give
// comes from the variables that the nats tool reads.
func (n NATS) ClientOptions() (options []nats.Option, err error) {
	if n.Credentials == "" && n.NKey == "" && n.Token == "" && n.User == "" {
		n.Credentials = Path(os.Getenv("NATS_CREDS"))
		n.NKey = Path(os.Getenv("NATS_NKEY"))
		n.Token = os.Getenv("NATS_TOKEN")
		n.User = os.Getenv("NATS_USER")
		n.Password = os.Getenv("NATS_PASSWORD")
		if n.User != "" && n.Password == "" { // the nats tool takes a user without a password for a token
			n.Token, n.User = n.User, ""
		}
	}
	env := TLS{CA: Path(os.Getenv("NATS_CA")), Cert: Path(os.Getenv("NATS_CERT")), Key: Path(os.Getenv("NATS_KEY"))}
	if n.TLS == nil && env != (TLS{}) {
		n.TLS = &env
	}
	switch {
	case n.Credentials != "":
		var text []byte
		text, err = textfile.Read(string(n.Credentials))
		options = append(options, nats.UserCredentialBytes(text))
	case n.NKey != "":
		var option nats.Option
		option, err = nats.NkeyOptionFromSeed(string(n.NKey))
		options = append(options, option)
	case n.Token != "":
		options = append(options, nats.Token(n.Token))
	case n.User != "":
		options = append(options, nats.UserInfo(n.User, n.Password))
	}
	secure, tlsErr := n.TLS.Client()
	if secure != nil {
		options = append(options, nats.Secure(secure))
	}
	return options, errors.Join(err, tlsErr)
}
