package webhook

import (
	"cmp"
	"context"
	"fmt"
	"net/http"

	"github.com/slogtrail/slogtrail/shipper"
)

const splunkMaxBytes = 1_000_000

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
		entry: s.splunkEntry, join: concatenate,
	}
	var acks *splunkAcks
	if s.opts.Splunk.Ack {
		acks = newSplunkAcks(s)
		f.addHeaders = acks.addChannel
		f.cookies = acks.cookies
	}
	f.read = func(ctx context.Context, r *reply, n int) verdict { return readSplunk(ctx, r, n, acks) }
	return f, nil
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
// event and for a wrong index or token. Acks is nil for a sink that waits for none.
func readSplunk(ctx context.Context, r *reply, n int, acks *splunkAcks) verdict {
	var hec hecReply
	known := decode(r, &hec) && hec.Code != nil
	switch {
	case r.code/100 == 2 && (!known || *hec.Code != hecSuccess && *hec.Code != hecQueueFilling && *hec.Code != hecAcksFilling):
		return r.notFrom("Splunk")
	case r.code/100 == 2 && acks != nil && hec.AckID == nil:
		return r.misconfigured("switch indexer acknowledgement on for the token, or off for the sink")
	case r.code/100 == 2 && acks != nil:
		return acks.await(ctx, *hec.AckID, n)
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
	if bad == nil || *bad < 0 || *bad >= n || *bad == 0 && r.sent > splunkMaxBytes || acks != nil {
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
