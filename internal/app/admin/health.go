package admin

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/internal/app/daemon"
)

// Health asks the shipper that runs on the data directory whether it is alive or, with ready, whether it is ready.
func (a *Admin) Health(ctx context.Context, ready bool) error {
	server := daemon.Find(a.Config).HTTP
	if server == "" {
		return fmt.Errorf("no shipper runs on the data directory %s", a.Config.Data)
	}
	path := "/healthz"
	if ready {
		path = "/readyz"
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, server+path, nil)
	if err != nil {
		return err
	}
	// The certificate is for the name that others use. Nothing secret goes either way.
	transport := &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, DisableKeepAlives: true}
	response, err := (&http.Client{Transport: transport, Timeout: 4 * time.Second}).Do(request)
	if err != nil {
		return fmt.Errorf("no answer from %s: %w", server, errors.Unwrap(err))
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		why, _ := io.ReadAll(io.LimitReader(response.Body, 200)) // the status will do
		return fmt.Errorf("%s: %s", response.Status, strings.TrimSpace(string(why)))
	}
	return nil
}
