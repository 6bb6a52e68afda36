package webhook

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/shipper"
)

var (
	lokiLabel = regexp.MustCompile(`^_?[a-zA-Z][a-zA-Z0-9_]*$`)
	// An ingester counts what it left out of a stream; the distributor lists faults, grouping like ones.
	lokiIgnored  = regexp.MustCompile(`total ignored: (\d+) out of \d+`)
	lokiGrouped  = regexp.MustCompile(`(\d+) errors like: `)
	lokiInvalid  = regexp.MustCompile(`(?i)timestamp too old|timestamp too new|max entry size|entry too far behind|out of order`)
	lokiThrottle = regexp.MustCompile(`(?i)rate limit`)
)

func lokiFormat(s *Sink) (format, error) {
	labels := map[string]string{"job": "slogtrail"}
	maps.Copy(labels, s.opts.Labels)
	var fixed []byte
	for _, name := range slices.Sorted(maps.Keys(labels)) {
		if !lokiLabel.MatchString(name) || name == "service" || len(labels) > 14 {
			return format{}, fmt.Errorf("the label %q is not one of up to 13 names of letters, digits and _ other than service", name)
		}
		fixed = member(fixed, name, labels[name])
	}
	return format{
		contentType: "application/json", maxEvents: 1000, maxBytes: 1_000_000, entry: s.lokiEntry, read: readLoki,
		// Of several streams in a request, Loki reports only on the last, so a 204 could hide refusals.
		oneService: true,
		join:       func(entries []entry) []byte { return lokiBody(fixed, entries) },
	}, nil
}

// lokiEntry keeps within the hour by which an entry may trail its stream's newest.
func (s *Sink) lokiEntry(dst []byte, e *shipper.Event, doc []byte) []byte {
	when := stamp(e, cmp.Or(s.opts.MaxAge, 45*time.Minute), 5*time.Minute)
	dst = fmt.Appendf(dst, `["%d",`, when.UnixNano())
	dst = event.AppendString(dst, string(doc))
	return append(dst, ']')
}

// lokiBody makes the stream of one service; anything finer would be too many streams.
func lokiBody(labels []byte, entries []entry) []byte {
	body := fmt.Appendf(make([]byte, 0, size(entries)), `{"streams":[{"stream":{%s"service":`, labels)
	body = event.AppendString(body, text.Cut(entries[0].service, 256))
	body = append(body, `},"values":`...)
	body = appendArray(body, entries)
	return append(body, "}]}"...)
}

// readLoki takes only 204 for success. Another 2xx is not from Loki, or says that it threw the data away.
func readLoki(ctx context.Context, r *reply, n int) verdict {
	switch {
	case r.code == http.StatusNoContent:
		return verdict{}
	case r.code == statusIngestionBlocked:
		return r.misconfigured("an operator has blocked ingestion for this tenant")
	case r.code/100 == 2:
		return r.notFrom("Loki")
	case r.code == http.StatusInternalServerError: // never for content, and it can strike one stream while others work
		return r.temporary()
	case r.code != http.StatusBadRequest:
		return readStatus(ctx, r, n)
	case lokiThrottle.Match(r.body): // a 400 can hide entries that were only throttled
		return r.temporary()
	}
	// A 400 stores the valid entries and does not say which were not.
	dropped := lokiDropped(string(r.body), n)
	if dropped == 0 || dropped >= n { // nothing shows that Loki takes anything
		return verdict{refusal: r.text}
	}
	return verdict{discarded: dropped, reason: r.text}
}

// lokiDropped counts, from the text of a 400, how many of n entries Loki left out.
func lokiDropped(body string, n int) (dropped int) {
	number := func(digits string) int {
		count, _ := strconv.Atoi(digits) // the largest, if it overflows
		return min(count, n)
	}
	for _, m := range lokiIgnored.FindAllStringSubmatch(body, -1) {
		dropped += number(m[1])
	}
	if dropped > 0 {
		return dropped
	}
	for fault := range strings.FieldsFuncSeq(body, func(r rune) bool { return r == ';' || r == '\n' }) {
		if m := lokiGrouped.FindStringSubmatch(fault); m != nil {
			dropped += number(m[1])
		} else if lokiInvalid.MatchString(fault) {
			dropped++
		}
	}
	return dropped
}
