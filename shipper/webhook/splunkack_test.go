package webhook_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper/webhook"
)

// indexer numbers the requests of each channel from 0, and confirms a number as often as it is asked.
type indexer struct {
	channels map[string]int // how many requests each has had
	indexed  []string
	loses    bool // it takes requests and never indexes them
}

func (x *indexer) answer(w http.ResponseWriter, r request) {
	channel := r.Header.Get("X-Splunk-Request-Channel")
	if strings.HasSuffix(r.URL.Path, "/ack") {
		id := gjson.Get(r.body, "acks.0").Int()
		fmt.Fprintf(w, `{"acks":{"%d":%v}}`, id, !x.loses && int(id) < x.channels[channel])
		return
	}
	if !x.loses {
		x.indexed = append(x.indexed, messages(r.body)...)
	}
	fmt.Fprintf(w, `{"code":0,"ackId":%d}`, x.channels[channel])
	x.channels[channel]++
}

// balanced returns a sink in front of two indexers, of which the second loses everything, and the first of those.
// Route says which one gets the request with that number.
func balanced(t *testing.T, route func(w http.ResponseWriter, r request, number int) int) (*webhook.Sink, *receiver, *indexer) {
	t.Parallel()
	indexers := []*indexer{{channels: map[string]int{}}, {channels: map[string]int{}, loses: true}}
	requests := 0
	rc := newReceiver(t, func(w http.ResponseWriter, r request) {
		requests++
		indexers[route(w, r, requests)].answer(w, r)
	})
	return newSink(t, webhook.Options{URL: rc.URL + "/services/collector/event", Format: "splunk", Splunk: webhook.Splunk{Ack: true}}), rc, indexers[0]
}

func stick(w http.ResponseWriter, value any) {
	http.SetCookie(w, &http.Cookie{Name: "lb", Value: fmt.Sprint(value), Path: "/"})
}

func channelsOf(requests []request) (channels []string) {
	for _, r := range requests {
		channels = append(channels, r.Header.Get("X-Splunk-Request-Channel"))
	}
	return slices.Compact(channels)
}

func TestSplunkGetsItsBalancersCookieBack(t *testing.T) {
	for name, renews := range map[string]bool{"a lasting cookie": false, "a new one with each reply": true} {
		t.Run(name, func(t *testing.T) {
			var given string
			s, rc, first := balanced(t, func(w http.ResponseWriter, r request, number int) int {
				if cookie, err := r.Cookie("lb"); number > 1 && (err != nil || cookie.Value != given) {
					t.Errorf("request %d has the cookie %v, want %s", number, cookie, given)
				}
				if number == 1 || renews {
					given = fmt.Sprint(number)
					stick(w, given)
				}
				return 0
			})
			for _, msg := range []string{"a", "b", "c"} {
				Check(t, s.Write(ctx, batch(NewRun().Next(Msg(msg)))))
			}
			Equal(t, "channels", len(channelsOf(rc.got())), 1)
			Equal(t, "indexed", first.indexed, []string{"a", "b", "c"})
		})
	}
}

func TestAnotherIndexersNumberConfirmsNothing(t *testing.T) {
	s, rc, first := balanced(t, func(_ http.ResponseWriter, _ request, number int) int {
		if number == 3 { // the second batch, after the first and its poll
			return 1
		}
		return 0
	})
	for _, msg := range []string{"a", "b"} {
		Check(t, s.Write(ctx, batch(NewRun().Next(Msg(msg)))))
	}
	Equal(t, "channels", len(channelsOf(rc.got())), 2)
	Equal(t, "indexed", first.indexed, []string{"a", "b"})
}

func TestABalancerThatMovesUsBeforeTheAcknowledgementFailsTheBatch(t *testing.T) {
	s, rc, first := balanced(t, func(w http.ResponseWriter, _ request, number int) int {
		if number == 1 {
			stick(w, "second")
			return 1
		}
		stick(w, "first")
		return 0
	})
	event := NewRun().Next(Msg("a"))
	Fails(t, s.Write(ctx, batch(event)), "moved us to another Splunk indexer")
	Check(t, s.Write(ctx, batch(event)))
	Equal(t, "channels", len(channelsOf(rc.got())), 2)
	Equal(t, "indexed", first.indexed, []string{"a"})
}
