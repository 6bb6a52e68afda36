package webhook

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/slogtrail/slogtrail/shipper"
)

func datadogFormat(s *Sink) (format, error) {
	return format{
		contentType: "application/json", tokenHeader: "DD-API-KEY", maxEvents: 1000, maxBytes: 5_000_000, maxEvent: 990_000,
		entry: s.datadogEntry, join: array, read: readUnlessPage("Datadog"),
	}, nil
}

// datadogEntry adds the reserved attributes. Datadog drops an entry stamped more
// than 18 hours back without a word; the true time is in "time", which it ignores.
func (s *Sink) datadogEntry(dst []byte, e *shipper.Event, doc []byte) []byte {
	when := stamp(e, cmp.Or(s.opts.MaxAge, 17*time.Hour), time.Hour)
	dst = fmt.Appendf(dst, `{"timestamp":%d,"ddsource":"slogtrail",`, when.UnixMilli())
	dst = member(dst, "hostname", field(e, "replicaId"))
	dst = member(dst, "message", cmp.Or(field(e, "msg"), e.Action))
	if mapping := s.opts.Mapping; mapping != "" && mapping != "native" {
		// Nested, because their status, service and @timestamp mean other things here.
		dst = member(member(dst, "service", e.Service), "level", field(e, "level"))
		return append(append(fmt.Appendf(dst, "%q:", mapping), doc...), '}')
	}
	return append(dst, doc[1:]...)
}

// readUnlessPage is readStatus for an API that never answers with a web page.
func readUnlessPage(receiver string) func(context.Context, *reply, int) verdict {
	return func(ctx context.Context, r *reply, n int) verdict {
		if r.code/100 == 2 && r.isPage() {
			return r.foreign(receiver)
		}
		return readStatus(ctx, r, n)
	}
}
