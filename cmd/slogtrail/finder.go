package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/app/daemon"
	"github.com/slogtrail/slogtrail/internal/search/token"
	"github.com/slogtrail/slogtrail/internal/text/loopback"
	"github.com/slogtrail/slogtrail/internal/text/textfile"
)

// finder is where query and trace look: a shipper's API, or an archive.
type finder struct {
	target
	server, tokenFile, archive string

	secret  string
	client  *http.Client
	damaged bool
}

func (f *finder) addFlags(cmd *cobra.Command) {
	f.target.addFlags(cmd)
	cmd.Flags().StringVar(&f.server, "server", "", "`URL` of the shipper (default $SLOGTRAIL_SERVER, else the data directory's)")
	cmd.Flags().StringVar(&f.tokenFile, "token-file", "", "`FILE` with the token (default $SLOGTRAIL_TOKEN, else the data directory's)")
	cmd.Flags().StringVar(&f.archive, "archive", "", "search the archive in `DIR` instead; needs no server")
}

func (f *finder) noteDamage(err error) {
	f.damaged = true
	warn("left out: " + err.Error())
}

// done turns damage that a search passed over into its exit code.
func (f *finder) done(err error) error {
	if err == nil && f.damaged {
		return errFound
	}
	return err
}

func (f *finder) locate() error {
	c, err := f.load()
	if err != nil {
		return err
	}
	local := cmp.Or(daemon.Find(c).HTTP, "http://"+c.HTTP.Listen)
	f.server = strings.TrimSuffix(cmp.Or(f.server, os.Getenv("SLOGTRAIL_SERVER"), local), "/")
	if !strings.Contains(f.server, "://") {
		f.server = "http://" + f.server
	}
	u, err := url.Parse(f.server)
	if err != nil || u.User != nil {
		return usagef("--server: expected a URL such as http://%s, without credentials", config.DefaultHTTPListen)
	}
	switch f.secret = os.Getenv("SLOGTRAIL_TOKEN"); {
	case f.tokenFile != "":
		text, err := textfile.Read(f.tokenFile)
		if f.secret = strings.TrimSpace(string(text)); err != nil {
			return usage(err)
		}
	case f.secret == "" && (f.server == local || f.Data != "" || loopback.Host(u.Host)): // never to a stranger unasked
		f.secret, _ = token.Dir(c.Data).Admin() // the server says so if one is needed
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment}
	if t := c.HTTP.TLS; t != nil {
		if transport.TLSClientConfig, err = (&config.TLS{CA: cmp.Or(t.CA, t.Cert), ServerName: t.ServerName}).Client(); err != nil {
			return usage(err)
		}
	}
	f.client = &http.Client{Transport: transport, Timeout: time.Minute}
	return nil
}

// fetch decodes the API's reply to a GET.
func fetch[T any](ctx context.Context, f *finder, path string, into *T) error {
	if f.client == nil {
		if err := f.locate(); err != nil {
			return err
		}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, f.server+path, nil)
	if err != nil {
		return usage(err)
	}
	request.Header.Set("Authorization", "Bearer "+f.secret)
	response, err := f.client.Do(request)
	if err != nil {
		return fmt.Errorf(`no answer from %s: %w; start "slogtrail run", or use --server or --archive`, f.server, errors.Unwrap(err))
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		return json.NewDecoder(response.Body).Decode(into)
	}
	if response.StatusCode == http.StatusUnauthorized {
		return fmt.Errorf("%s refuses the token; use --data, --token-file or $SLOGTRAIL_TOKEN", f.server)
	}
	var refusal struct{ Error string }
	_ = json.NewDecoder(io.LimitReader(response.Body, 1<<16)).Decode(&refusal) // the status will do
	return errors.New(cmp.Or(refusal.Error, f.server+" answered "+response.Status))
}
