package webhook

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
)

// setCredentials builds the headers that every request has, and notes what messages must never show.
func (s *Sink) setCredentials(endpoint *url.URL) error {
	s.header = s.commonHeader()
	s.secrets = s.findSecrets(endpoint)
	var keysErr error
	s.signingKeys, keysErr = parseSigningSecrets(s.opts.SigningSecrets)
	return errors.Join(s.opts.checkAuth(), checkHeader(s.header), keysErr)
}

func (o *Options) hasBasicAuth() bool { return o.Username != "" || o.Password != "" }

func (o *Options) checkAuth() error {
	var faults []error
	if grant := o.OAuth2; grant != nil {
		_, err := parseURL(grant.TokenURL)
		if err != nil || grant.ClientID == "" || grant.ClientSecret == "" {
			faults = append(faults, errors.New("OAuth2 needs a token URL, a client id and a client secret"))
		}
	}
	ways := 0
	for _, given := range []bool{o.Token != "", o.hasBasicAuth(), o.OAuth2 != nil} {
		if given {
			ways++
		}
	}
	if ways > 1 {
		faults = append(faults, errors.New("give only one of a token, a user name and password, and OAuth2"))
	}
	return errors.Join(faults...)
}

func (s *Sink) commonHeader() http.Header {
	o, h := &s.opts, http.Header{}
	h.Set("Content-Type", s.format.contentType)
	h.Set("User-Agent", "slogtrail")
	switch {
	case o.hasBasicAuth():
		(&http.Request{Header: h}).SetBasicAuth(o.Username, o.Password)
	case o.Token == "":
	case s.format.tokenHeader != "":
		h.Set(s.format.tokenHeader, o.Token)
	default:
		h.Set("Authorization", cmp.Or(s.format.tokenScheme, "Bearer")+" "+o.Token)
	}
	for name, value := range o.Headers { // last, so that they override ours
		h.Set(name, value)
	}
	return h
}

func checkHeader(h http.Header) error {
	var faults []error
	for name, values := range h {
		if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(values[0]) {
			faults = append(faults, fmt.Errorf("the header %q has a character that HTTP does not allow in its name or value", name))
		}
	}
	return errors.Join(faults...)
}

// findSecrets returns each text of the options that a receiver might echo and that a log must not show.
func (s *Sink) findSecrets(endpoint *url.URL) []string {
	o := &s.opts
	var secrets []string
	if o.OAuth2 != nil {
		secrets = append(secrets, o.OAuth2.ClientSecret)
	}
	urlPassword, _ := endpoint.User.Password()
	_, encoded, _ := strings.Cut(s.header.Get("Authorization"), " ")
	secrets = append(secrets, o.Token, o.Password, urlPassword, encoded)
	secrets = slices.AppendSeq(secrets, maps.Values(o.Headers))

	urlParts := strings.Split(endpoint.Path, "/")
	for _, values := range endpoint.Query() {
		urlParts = append(urlParts, values...)
	}
	for _, part := range urlParts {
		if len(part) >= 12 { // shorter ones are words of the API
			secrets = append(secrets, part)
		}
	}
	// To replace so short a text would garble every message.
	return slices.DeleteFunc(secrets, func(secret string) bool { return len(secret) < 4 })
}

// authorize adds an OAuth2 token, fetching one if need be.
func (s *Sink) authorize(ctx context.Context, header http.Header) error {
	o := s.opts.OAuth2
	if o == nil {
		return nil
	}
	if !s.token.Valid() {
		grant := clientcredentials.Config{TokenURL: o.TokenURL, ClientID: o.ClientID, ClientSecret: o.ClientSecret, Scopes: o.Scopes}
		if s.format.adjustGrant != nil {
			s.format.adjustGrant(&grant)
		}
		token, err := grant.Token(context.WithValue(ctx, oauth2.HTTPClient, s.client))
		if err != nil {
			if wrapped, ok := errors.AsType[*url.Error](err); ok {
				err = wrapped.Err
			}
			return fmt.Errorf("get an OAuth2 token: %s; check the token URL, client id and client secret", s.scrub(err.Error()))
		}
		s.token = token
	}
	header.Set("Authorization", "Bearer "+s.token.AccessToken)
	return nil
}
