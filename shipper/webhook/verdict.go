package webhook

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/shipper"
)

// verdict is what a reply means for the entries of its request. The zero value accepts them all.
type verdict struct {
	// err ends the attempt; the entries that items does not accept or refuse are tried again later.
	err error
	// refusal says that the request was rejected, for the content of some entry or for its size.
	refusal string
	// unsure, with a refusal, says that an outage would have drawn the same answer.
	unsure bool
	// items, if not nil, has a result for each entry.
	items []item
	// discarded entries were dropped without being named.
	discarded int
	reason    string
}

func (v verdict) acceptsAll() bool {
	isNotAccepted := func(it item) bool { return it.state != itemAccepted }
	return v.err == nil && v.refusal == "" && v.discarded == 0 && !slices.ContainsFunc(v.items, isNotAccepted)
}

type item struct {
	state  itemState
	reason string
}

type itemState int

const (
	itemAccepted itemState = iota
	itemRefused
	itemUnsent // send it again: now, or after the verdict's error
)

// readStatus is the rule for a receiver that says all by its status code.
func readStatus(_ context.Context, r *reply, _ int) verdict {
	switch code := r.code; {
	case code/100 == 2 && code != statusIngestionBlocked:
		return verdict{}
	case code == http.StatusBadRequest, code == http.StatusUnprocessableEntity, code == http.StatusRequestEntityTooLarge:
		return verdict{refusal: r.text}
	case code == http.StatusInternalServerError && r.header.Get("Retry-After") == "":
		return verdict{refusal: r.text, unsure: true}
	case code == http.StatusRequestTimeout, code == http.StatusTooEarly, code == http.StatusTooManyRequests, code >= 500:
		return r.temporary()
	case code/100 == 3:
		return r.misconfigured("redirects are not followed, so set url to the final endpoint")
	case code == http.StatusUnauthorized, code == http.StatusForbidden:
		return r.misconfigured("check the sink's credentials and their rights")
	case code == http.StatusNotFound, code == http.StatusMethodNotAllowed, code == http.StatusGone:
		return r.misconfigured("check that url is the receiver's full endpoint")
	}
	return r.misconfigured("check the sink's url, format and gzip against the receiver")
}

// readUnlessPage is readStatus for an API that never answers with a web page.
func readUnlessPage(receiver string) func(context.Context, *reply, int) verdict {
	return func(ctx context.Context, r *reply, n int) verdict {
		if r.code/100 == 2 && r.isPage() {
			return r.notFrom(receiver)
		}
		return readStatus(ctx, r, n)
	}
}

// statusIngestionBlocked is how Loki says that it threw the data away.
const statusIngestionBlocked = 260

// temporary is a fault that should pass by itself.
func (r *reply) temporary() verdict {
	return verdict{err: shipper.RetryAfter(fmt.Errorf("%s answered %s", r.origin, r.text), retryAfter(r.header, time.Now()))}
}

// misconfigured is a fault that someone has to fix. The events are kept all the same.
func (r *reply) misconfigured(fix string) verdict {
	err := fmt.Errorf("%s answered %s; %s", r.origin, r.text, fix)
	return verdict{err: shipper.RetryAfter(err, retryAfter(r.header, time.Now()))}
}

// notFrom is a 2xx that the expected receiver would not have sent, such as a login page.
func (r *reply) notFrom(receiver string) verdict {
	return r.misconfigured("that is not how " + receiver + " confirms events, so check the url")
}

func (r *reply) isPage() bool { return strings.HasPrefix(r.header.Get("Content-Type"), "text/html") }

func retryAfter(h http.Header, now time.Time) time.Duration {
	const longest = 24 * 60 * 60 // keeps the arithmetic safe; the shipper has a lower cap
	value := strings.TrimSpace(h.Get("Retry-After"))
	if value != "" && strings.Trim(value, "0123456789") == "" {
		seconds, _ := strconv.ParseUint(value, 10, 64) // the largest, if it overflows
		return time.Duration(min(seconds, longest)) * time.Second
	}
	if when, err := http.ParseTime(value); err == nil {
		return max(when.Sub(now), 0)
	}
	return 0
}
