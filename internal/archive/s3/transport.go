package s3

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/slogtrail/slogtrail/internal/text/textfile"
)

const (
	// patience is how long a store may be silent.
	patience = 15 * time.Second
	// uploadTime bounds the writing of one object.
	uploadTime = 5 * time.Minute
	// Parallel is how many requests are worth making at once.
	Parallel = 8
)

// newTransport trusts the certificates in caFile, unless secure names some.
func newTransport(secure *tls.Config, caFile string) (*http.Transport, error) {
	secure = secure.Clone()
	if secure == nil {
		secure = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	if caFile != "" && secure.RootCAs == nil {
		text, err := textfile.Read(caFile)
		if err != nil {
			return nil, fmt.Errorf("the CA bundle: %w", err)
		}
		secure.RootCAs = x509.NewCertPool()
		found := secure.RootCAs.AppendCertsFromPEM(text)
		if !found {
			return nil, fmt.Errorf("the CA bundle %s holds no certificate in PEM", caFile)
		}
	}
	return &http.Transport{
		Proxy:                 http.ProxyFromEnvironment,
		DialContext:           (&net.Dialer{Timeout: 5 * time.Second}).DialContext,
		TLSClientConfig:       secure,
		TLSHandshakeTimeout:   patience,
		ResponseHeaderTimeout: patience,
		MaxIdleConnsPerHost:   2 * Parallel,
		IdleConnTimeout:       time.Minute,
		DisableCompression:    true, // a gzipped object must come as it is stored
	}, nil
}

// impatient gives up on an answer whose body stops coming. A limit on the whole
// request would not do, since a large object is read only as fast as its events are used.
type impatient struct{ *http.Transport }

var errStalled = fmt.Errorf("its answer stalled for %s", patience)

func (t impatient) RoundTrip(r *http.Request) (*http.Response, error) {
	ctx, cancel := context.WithCancelCause(r.Context())
	response, err := t.Transport.RoundTrip(r.WithContext(ctx))
	if err != nil {
		cancel(nil)
		return nil, err
	}
	response.Body = watchedBody{response.Body, cancel}
	return response, nil
}

type watchedBody struct {
	io.ReadCloser
	cancel context.CancelCauseFunc
}

func (b watchedBody) Read(p []byte) (int, error) {
	timer := time.AfterFunc(patience, func() { b.cancel(errStalled) })
	defer timer.Stop()
	return b.ReadCloser.Read(p)
}

func (b watchedBody) Close() error {
	defer b.cancel(nil)
	return b.ReadCloser.Close()
}
