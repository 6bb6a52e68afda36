package webhook

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/shipper"
)

const (
	splunkMaxBytes   = 1_000_000
	splunkAckTimeout = 5 * time.Minute
)

// Codes of the HTTP Event Collector.
const (
	hecSuccess      = 0
	hecNoData       = 5
	hecMalformed    = 6
	hecEventAbsent  = 12
	hecEventEmpty   = 13
	hecBadFields    = 15
	hecQueueFilling = 24
	hecAcksFilling  = 25
)

type hecReply struct {
	Code    *int   `json:"code"`
	Invalid *int   `json:"invalid-event-number"`
	AckID   *int64 `json:"ackId"`
}

func splunkFormat(s *Sink) (format, error) {
	f := format{
		contentType: "application/json", tokenScheme: "Splunk", maxEvents: 1000, maxBytes: splunkMaxBytes,
		entry: s.splunkEntry, join: concatenate, read: s.readSplunk,
	}
	if s.opts.Splunk.Ack {
		f.headers = map[string]string{"X-Splunk-Request-Channel": newChannelID()}
	}
	return f, nil
}

// newChannelID returns a GUID. Splunk numbers its acknowledgements within a channel.
func newChannelID() string {
	id := make([]byte, 16)
	rand.Read(id)
	return fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
}

// splunkEntry uses only the envelope's known keys: another would lose events in silence.
func (s *Sink) splunkEntry(dst []byte, e *shipper.Event, doc []byte) []byte {
	dst = append(dst, '{')
	if e.Time.Unix() > 0 {
		dst = fmt.Appendf(dst, `"time":%d.%06d,`, e.Time.Unix(), e.Time.Nanosecond()/1000)
	}
	dst = member(dst, "host", field(e, "replicaId"))
	dst = member(dst, "source", e.Service)
	dst = member(dst, "sourcetype", cmp.Or(s.opts.Splunk.SourceType, "slogtrail"))
	dst = member(dst, "index", s.opts.Splunk.Index)
	dst = append(dst, `"event":`...)
	dst = append(dst, doc...)
	return append(dst, "}\n"...)
}

// readSplunk goes by the code in the reply's body, since Splunk answers 400 both for a bad
// event and for a wrong index or token.
func (s *Sink) readSplunk(ctx context.Context, r *reply, n int) verdict {
	var hec hecReply
	known := decode(r, &hec) && hec.Code != nil
	switch {
	case r.code/100 == 2 && (!known || *hec.Code != hecSuccess && *hec.Code != hecQueueFilling && *hec.Code != hecAcksFilling):
		return r.notFrom("Splunk")
	case r.code/100 == 2 && s.opts.Splunk.Ack && hec.AckID == nil:
		return r.misconfigured("switch indexer acknowledgement on for the token, or off for the sink")
	case r.code/100 == 2 && s.opts.Splunk.Ack:
		return verdict{err: s.awaitIndexed(ctx, *hec.AckID)}
	case r.code != http.StatusBadRequest || !known:
		return readStatus(ctx, r, n)
	}
	switch *hec.Code {
	case hecNoData, hecMalformed, hecEventAbsent, hecEventEmpty, hecBadFields:
	default:
		return r.misconfigured("check the token, the indexes that it may use, and whether it needs ack")
	}
	// Splunk Cloud blames the first event for a body that is too large. And
	// with acknowledgements, those before the bad one count only with their own.
	bad := hec.Invalid
	if bad == nil || *bad < 0 || *bad >= n || *bad == 0 && r.sent > splunkMaxBytes || s.opts.Splunk.Ack {
		return verdict{refusal: r.text}
	}
	// Splunk has taken the events before the bad one, and not looked at those after it.
	items := make([]item, n)
	items[*bad] = item{itemRefused, r.text}
	for i := *bad + 1; i < n; i++ {
		items[i].state = itemUnsent
	}
	return verdict{items: items}
}

// awaitIndexed polls until Splunk says that a request is indexed.
func (s *Sink) awaitIndexed(ctx context.Context, id int64) error {
	endpoint, err := url.Parse(s.opts.URL)
	if err != nil {
		return s.transportError(err)
	}
	base, _, _ := strings.Cut(endpoint.Path, "/services/collector")
	endpoint.Path = base + "/services/collector/ack"
	endpoint.RawPath = ""
	deadline := time.Now().Add(splunkAckTimeout)
	for pause := 100 * time.Millisecond; time.Now().Before(deadline); pause = min(2*pause, 10*time.Second) {
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return ctx.Err()
		}
		r, err := s.post(ctx, endpoint.String(), s.header.Clone(), fmt.Appendf(nil, `{"acks":[%d]}`, id))
		if err != nil {
			return err
		}
		var answer struct{ Acks map[string]bool }
		decoded := decode(r, &answer)
		if r.code == http.StatusOK && decoded && answer.Acks[strconv.FormatInt(id, 10)] {
			return nil
		}
		if r.code != http.StatusOK && r.code != http.StatusTooManyRequests && r.code < 500 {
			return r.misconfigured("the acknowledgement endpoint must be reachable with the same token").err
		}
	}
	return errors.New("no indexer acknowledgement from Splunk within five minutes; behind a load balancer it needs sticky sessions")
}
