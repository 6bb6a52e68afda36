package webhook

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"

	"golang.org/x/oauth2/clientcredentials"

	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/internal/mapping"
)

// formats is every format, the default first. A format is one file, which has
// the receiver's rules, and one line here.
var formats = []namedFormat{
	{"ndjson", ndjsonFormat},
	{"json", jsonFormat},
	{"splunk", splunkFormat},
	{"elasticsearch", elasticFormat},
	{"datadog", datadogFormat},
	{"loki", lokiFormat},
	{"otlp", otlpFormat},
	{"sentinel", sentinelFormat},
}

type namedFormat struct {
	name string
	// build returns the format's rules for a sink, or what is wrong with the sink's options.
	build func(*Sink) (format, error)
}

// Formats returns the values that Options.Format can have, the default first.
func Formats() []string {
	var names []string
	for _, f := range formats {
		names = append(names, f.name)
	}
	return names
}

// Mappings returns the values that Options.Mapping can have, the default first.
func Mappings() []string { return mapping.Names() }

// format is one receiver's rules. Content type, limits of a request, entry, join
// and read are required.
type format struct {
	contentType string
	// maxEvents and maxBytes are the receiver's limits for one request.
	maxEvents, maxBytes int
	// maxEventBytes, if not zero, is the size above which the receiver would cut an
	// event and still answer 2xx. A larger event becomes a dead letter.
	maxEventBytes int

	// oneService keeps the events of different services in separate requests.
	oneService bool

	// reshape, if set, changes an event's JSON before any mapping.
	reshape func(event []byte) []byte
	// entry appends one event as the receiver wants it. Doc is the event's JSON after any mapping.
	entry func(dst []byte, e *shipper.Event, doc []byte) []byte
	// join makes the body of a request.
	join func(entries []entry) []byte
	// read says what the reply to a request of n entries means for them.
	read func(ctx context.Context, r *reply, n int) verdict

	// addHeaders, if set, is called for each request that has events.
	addHeaders func(http.Header)
	// cookies, if set, keeps the receiver's cookies, and returns them to it.
	cookies http.CookieJar
	// tokenHeader or tokenScheme says how Options.Token travels, if not as a bearer token.
	tokenHeader, tokenScheme string
	// adjustGrant changes the request for an OAuth2 token to what the receiver's vendor expects.
	adjustGrant func(*clientcredentials.Config)
}

// isOneJSONValue reports whether a JSON parser can read the body of each request.
func (f *format) isOneJSONValue() bool {
	sample := entry{bytes: f.entry(nil, &shipper.Event{JSON: []byte(`{"a":1}`)}, []byte(`{"a":1}`))}
	return json.Valid(f.join(slices.Repeat([]entry{sample}, min(f.maxEvents, 2))))
}

// entry is one event in the form of a format.
type entry struct {
	index   int // in the batch
	service string
	bytes   []byte
}
