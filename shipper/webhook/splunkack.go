package webhook

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	channelHeader = "X-Splunk-Request-Channel"
	ackTimeout    = 5 * time.Minute
	// Splunk forgets an idle channel, by default after ten minutes, and then counts from 0 again.
	channelIdleTime = time.Minute
)

// splunkAcks waits for Splunk's indexer acknowledgements.
//
// Each indexer numbers the requests of a channel by itself. Behind a load balancer, another indexer
// may therefore confirm our number, and mean another request. So a number counts only while no
// other indexer can have given it out: it is the channel's highest, and each earlier one is known.
type splunkAcks struct {
	sink    *Sink
	cookies http.CookieJar // by these a balancer keeps us with one indexer

	channel   string
	highest   int64     // of the channel's numbers; -1 before the first
	confirmed time.Time // when the channel's latest request was; zero if it was not

	renewsCookies bool // the balancer changes its cookie with each reply, so a change says nothing
}

func newSplunkAcks(s *Sink) *splunkAcks {
	jar, _ := cookiejar.New(nil) // it cannot fail
	return &splunkAcks{sink: s, cookies: jar}
}

// addChannel begins a new channel after any request that was not confirmed, which has left a number behind somewhere.
func (a *splunkAcks) addChannel(request http.Header) {
	if time.Since(a.confirmed) > channelIdleTime {
		a.channel = newGUID()
		a.highest = -1
	}
	a.confirmed = time.Time{}
	if request.Get(channelHeader) == "" { // the sink's own headers override ours
		request.Set(channelHeader, a.channel)
	}
	a.channel = request.Get(channelHeader)
}

func newGUID() string {
	id := make([]byte, 16)
	rand.Read(id)
	return fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
}

// await says what has become of a request of n entries to which Splunk gave the number id.
func (a *splunkAcks) await(ctx context.Context, id int64, n int) verdict {
	if id < 0 {
		return verdict{err: errors.New("the acknowledgement id is negative, which is not from Splunk, so check the url")}
	}
	if id <= a.highest { // another indexer has taken over, so send them again on a new channel
		return verdict{items: slices.Repeat([]item{{state: itemUnsent}}, n)}
	}
	a.highest = id
	err := a.awaitIndexed(ctx, id)
	if err == nil {
		a.confirmed = time.Now()
	}
	return verdict{err: err}
}

// awaitIndexed polls until Splunk says that a request is indexed. A cookie that changes
// and then stays means that the balancer has moved us to an indexer which never had it.
func (a *splunkAcks) awaitIndexed(ctx context.Context, id int64) error {
	deadline := time.Now().Add(ackTimeout)
	var isIndexed, mayHaveMoved bool
	for pause := 100 * time.Millisecond; time.Now().Before(deadline); pause = min(2*pause, 10*time.Second) {
		if err := sleep(ctx, pause); err != nil {
			return err
		}
		before := a.cookieText()
		said, err := a.poll(ctx, id)
		if err != nil {
			return err
		}
		isIndexed = isIndexed || said // Splunk says it only once
		cookieChanged := !a.renewsCookies && a.cookieText() != before
		switch {
		case mayHaveMoved && !cookieChanged:
			return errors.New("the load balancer moved us to another Splunk indexer before the acknowledgement")
		case mayHaveMoved:
			a.renewsCookies = true
			mayHaveMoved = false
		default:
			mayHaveMoved = cookieChanged
		}
		if isIndexed && !mayHaveMoved {
			return nil
		}
	}
	return errors.New("no indexer acknowledgement from Splunk within five minutes; behind a load balancer it needs sticky sessions")
}

// poll asks once. A busy indexer is no error.
func (a *splunkAcks) poll(ctx context.Context, id int64) (isIndexed bool, err error) {
	header := a.sink.header.Clone()
	header.Set(channelHeader, a.channel)
	r, err := a.sink.post(ctx, a.endpoint().String(), header, fmt.Appendf(nil, `{"acks":[%d]}`, id))
	switch {
	case err != nil:
		return false, err
	case r.code == http.StatusTooManyRequests || r.code >= 500:
		return false, nil
	case r.code != http.StatusOK:
		return false, r.misconfigured("the acknowledgement endpoint must take the same token, and a load balancer needs sticky sessions").err
	}
	var answer struct{ Acks map[string]bool }
	return decode(r, &answer) && answer.Acks[strconv.FormatInt(id, 10)], nil
}

func (a *splunkAcks) endpoint() *url.URL {
	endpoint := *a.sink.endpoint
	base, _, _ := strings.Cut(endpoint.Path, "/services/collector")
	endpoint.Path = base + "/services/collector/ack"
	endpoint.RawPath = ""
	return &endpoint
}

func (a *splunkAcks) cookieText() string { return fmt.Sprint(a.cookies.Cookies(a.endpoint())) }
