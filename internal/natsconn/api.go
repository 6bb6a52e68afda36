package natsconn

import (
	"errors"
	"regexp"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// API says where JetStream takes requests, if that is not on the connected
// server's own subjects: in a domain, as behind a leaf node, or under the prefix
// at which the account imports another one's API. The zero value is the usual place.
type API struct{ Domain, Prefix string }

var (
	domainPattern    = regexp.MustCompile(`^[^\s.*>]{1,255}$`)
	apiPrefixPattern = regexp.MustCompile(`^[^\s.*>]+(\.[^\s.*>]+)*\.?$`)
)

// Check reports what is wrong with a. Its error quotes no value.
func (a API) Check() error {
	switch {
	case a.Domain != "" && a.Prefix != "":
		return errors.New("expected a JetStream domain or an API prefix, not both")
	case a.Domain != "" && !domainPattern.MatchString(a.Domain):
		return errors.New("expected a JetStream domain: one word, without dots or wildcards")
	case a.Prefix != "" && !apiPrefixPattern.MatchString(a.Prefix):
		return errors.New("expected an API prefix such as JS.platform.API, without wildcards")
	}
	return nil
}

// Open returns a client of that API. It makes no request.
func (a API) Open(nc *nats.Conn) (jetstream.JetStream, error) {
	if err := a.Check(); err != nil {
		return nil, err
	}
	switch {
	case a.Domain != "":
		return jetstream.NewWithDomain(nc, a.Domain)
	case a.Prefix != "":
		return jetstream.NewWithAPIPrefix(nc, strings.TrimSuffix(a.Prefix, "."))
	}
	return jetstream.New(nc)
}

// Advice says what to look at when the API does not answer.
func (a API) Advice() string {
	switch {
	case a.Domain != "":
		return "no JetStream answers in the domain " + a.Domain + "; check nats.domain, and that the leaf node is connected"
	case a.Prefix != "":
		return "no JetStream answers under the prefix " + a.Prefix + "; check nats.api_prefix, and the account's imports"
	}
	return "JetStream is not enabled for this server or account; behind a leaf node set nats.domain, and for another account's JetStream nats.api_prefix"
}
