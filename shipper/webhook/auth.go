package webhook

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/slogtrail/slogtrail/shipper"
)

// setCredentials builds the headers that every request has, and notes what messages must never show.
func (s *Sink) setCredentials(endpoint *url.URL) error {
	o := &s.opts
	if s.header == nil {
		s.header = http.Header{}
	}
	s.header.Set("Content-Type", s.format.contentType)
	s.header.Set("User-Agent", "slogtrail")
	var faults []error
	ways := 0
	if o.Token != "" {
		ways++
		if s.format.tokenHeader != "" {
			s.header.Set(s.format.tokenHeader, o.Token)
		} else {
			s.header.Set("Authorization", cmp.Or(s.format.tokenScheme, "Bearer")+" "+o.Token)
		}
	}
	if o.Username != "" || o.Password != "" {
		ways++
		(&http.Request{Header: s.header}).SetBasicAuth(o.Username, o.Password)
	}
	if o.OAuth2 != nil {
		ways++
		if _, err := parseURL(o.OAuth2.TokenURL); err != nil || o.OAuth2.ClientID == "" || o.OAuth2.ClientSecret == "" {
			faults = append(faults, errors.New("OAuth2 needs a token URL, a client id and a client secret"))
		}
		s.secrets = append(s.secrets, o.OAuth2.ClientSecret)
	}
	if ways > 1 {
		faults = append(faults, errors.New("give only one of a token, a user name and password, and OAuth2"))
	}
	for name, value := range o.Headers {
		s.header.Set(name, value)
	}
	for name, values := range s.header {
		if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(values[0]) {
			faults = append(faults, fmt.Errorf("the header %q has a character that HTTP does not allow in its name or value", name))
		}
	}
	for _, secret := range o.SigningSecrets {
		key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(secret, "whsec_"))
		if err != nil || len(key) < 24 {
			faults = append(faults, errors.New("a signing secret is whsec_ and the base64 of at least 24 random bytes"))
		}
		s.signing = append(s.signing, key)
	}

	password, _ := endpoint.User.Password()
	_, basic, _ := strings.Cut(s.header.Get("Authorization"), " ")
	s.secrets = slices.AppendSeq(append(s.secrets, o.Token, o.Password, password, basic), maps.Values(o.Headers))
	for _, part := range slices.Concat(strings.Split(endpoint.Path, "/"), slices.Concat(slices.Collect(maps.Values(endpoint.Query()))...)) {
		if len(part) >= 12 { // shorter ones are words of the API
			s.secrets = append(s.secrets, part)
		}
	}
	s.secrets = slices.DeleteFunc(s.secrets, func(secret string) bool { return len(secret) < 4 })
	return errors.Join(faults...)
}

// authorize adds an OAuth2 token, fetching one if need be.
func (s *Sink) authorize(ctx context.Context, header http.Header) error {
	o := s.opts.OAuth2
	if o == nil {
		return nil
	}
	if !s.token.Valid() {
		grant := clientcredentials.Config{TokenURL: o.TokenURL, ClientID: o.ClientID, ClientSecret: o.ClientSecret, Scopes: o.Scopes}
		if s.opts.Format == "sentinel" {
			grant.AuthStyle = oauth2.AuthStyleInParams
			if grant.Scopes == nil {
				grant.Scopes = []string{azureMonitorScope}
			}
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

// messageID is the same for the same events and for no others, since receivers discard an id that they know.
func messageID(b *shipper.Batch, entries []entry) string {
	h := sha256.New()
	for _, e := range entries {
		fmt.Fprintf(h, "%q", b.Events[e.index].ID)
	}
	return "msg_" + hex.EncodeToString(h.Sum(nil)[:16])
}

// sign follows Standard Webhooks, over the bytes as they are sent.
func (s *Sink) sign(header http.Header, id string, now time.Time, body []byte) {
	timestamp := strconv.FormatInt(now.Unix(), 10)
	var signatures []string
	for _, key := range s.signing {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(id + "." + timestamp + "."))
		mac.Write(body)
		signatures = append(signatures, "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
	}
	header.Set("Webhook-Id", id)
	header.Set("Webhook-Timestamp", timestamp)
	header.Set("Webhook-Signature", strings.Join(signatures, " "))
}
