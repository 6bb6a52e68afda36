package webhook_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/webhook"
)

const choked = "CHOKED: 500 Internal Server Error: no can do"

// choking answers 500 to any request with the word CHOKED, and keeps the messages of the others.
func choking(stored *[]string) func(http.ResponseWriter, request) {
	return func(w http.ResponseWriter, r request) {
		if strings.Contains(r.body, "CHOKED") {
			replying(500, "no can do")(w, r)
			return
		}
		*stored = append(*stored, messages(r.body)...)
		switch {
		case strings.Contains(r.body, `"sourcetype"`):
			replying(200, `{"code":0}`)(w, r)
		case strings.HasPrefix(r.body, `{"create"`):
			replying(200, `{"items":[`+strings.Join(slices.Repeat([]string{`{"create":{"status":201}}`}, len(messages(r.body))), ",")+"]}")(w, r)
		}
	}
}

// The cases of these tests mostly wait, so each starts all its shippers before it looks at any.

func TestEachFormatFindsTheEventThatDrawsA500(t *testing.T) {
	t.Parallel()
	running := map[string]*shipping{}
	for _, format := range slices.DeleteFunc(webhook.Formats(), func(f string) bool { return f == "loki" }) {
		rc := newReceiver(t, choking(new([]string)))
		running[format] = ship(t, webhook.Options{URL: rc.URL, Format: format}, "a", "CHOKED", "b", "c")
	}
	for format, s := range running {
		Equal(t, format, s.finished(t, 4), []string{choked})
		Equal(t, format+": failures", s.Stats()[0].Failures, 0)
	}
}

func TestAnEventThatDrawsA500IsFoundWhereverItStands(t *testing.T) {
	t.Parallel()
	many := strings.Repeat("CHOKED ", 60)
	cases := []struct {
		sent, stored string // an event is stored twice only if no other is left to show that the receiver works
		got          []string
		rc           *receiver
		s            *shipping
	}{
		{sent: "CHOKED a b", stored: "a b"},
		{sent: "a b CHOKED c d e CHOKED f", stored: "a b c d e f"},
		{sent: "CHOKED a", stored: "a a"},
		{sent: "a b CHOKED", stored: "a b b"},
		{sent: many + "a", stored: "a"},
		{sent: "a " + many, stored: "a"},
	}
	for i := range cases {
		c := &cases[i]
		c.rc = newReceiver(t, choking(&c.got))
		c.s = ship(t, webhook.Options{URL: c.rc.URL}, strings.Fields(c.sent)...)
	}
	for i := range cases {
		c := &cases[i]
		dead := c.s.finished(t, uint64(len(strings.Fields(c.sent))))
		Equal(t, c.sent+": dead letters", dead, slices.Repeat([]string{choked}, strings.Count(c.sent, "CHOKED")))
		c.rc.got()
		if strings.Contains(c.sent, many) {
			c.got = slices.Compact(c.got)
		}
		Equal(t, c.sent+": stored", strings.Join(c.got, " "), c.stored)
	}
}

func TestAnOutageThatAnswers500DrainsNothing(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 1))
	outages := map[string]func(request int) (fails bool){
		"for two attempts":       func(n int) bool { return n <= 30 },
		"beginning in mid-batch": func(n int) bool { return n >= 3 && n <= 20 },
		"of one server in two":   func(n int) bool { return n%2 == 1 },
		"of one request in two":  func(int) bool { return random.IntN(2) == 0 },
	}
	running := map[string]*shipping{}
	for name, fails := range outages {
		requests := 0
		rc := newReceiver(t, func(w http.ResponseWriter, r request) {
			requests++
			if fails(requests) {
				replying(500, "down")(w, r)
			}
		})
		running[name] = ship(t, webhook.Options{URL: rc.URL, Format: "otlp", MaxRequestEvents: 4}, slices.Repeat([]string{"a"}, 12)...)
	}
	for name, s := range running {
		Equal(t, "dead letters of an outage "+name, s.finished(t, 12), nil)
	}
}

func TestNoLengthOfAnOutageGetsAnEventRefused(t *testing.T) {
	t.Parallel()
	events := NewRun().Many(6)
	var wg sync.WaitGroup
	for first := 1; first <= 3; first++ {
		for last := first; last <= 25; last++ {
			requests := 0
			rc := newReceiver(t, func(w http.ResponseWriter, r request) {
				requests++
				if first <= requests && requests <= last {
					replying(500, "down")(w, r)
				}
			})
			s := newSink(t, webhook.Options{URL: rc.URL, MaxRequestEvents: 2})
			wg.Go(func() {
				// A replay tells of each event that would have become a dead letter.
				sent, err := shipper.Send(ctx, shipper.Route{Name: "siem", Sink: s}, func(yield func(shipper.Event, error) bool) {
					for _, e := range batch(events...).Events {
						if !yield(e, nil) {
							return
						}
					}
				})
				if strings.Contains(fmt.Sprint(err), "refusals") || err == nil && sent != len(events) {
					t.Errorf("requests %d to %d fail: %d events sent, %v", first, last, sent, err)
				}
			})
		}
	}
	wg.Wait()
}

func TestAnOutageThatBeginsAtTheLastEventSetsNothingAside(t *testing.T) {
	t.Parallel()
	requests := 0
	rc := newReceiver(t, func(w http.ResponseWriter, r request) {
		requests++
		if requests > 1 {
			replying(500, "down")(w, r)
		}
	})
	s := ship(t, webhook.Options{URL: rc.URL, Format: "otlp", MaxRequestEvents: 2}, "a", "b", "c")
	Eventually(t, "it has failed three times", func() bool { return s.Stats()[0].Failures >= 3 })
	Equal(t, "delivered and set aside", []uint64{s.Stats()[0].Delivered, s.Stats()[0].DeadLettered}, []uint64{2, 0})
	Contains(t, s.Stats()[0].Error, "answered 500 Internal Server Error: down")
}

func TestAReplayOutlastsABriefOutage(t *testing.T) {
	var requests atomic.Int32
	rc := newReceiver(t, func(w http.ResponseWriter, r request) {
		if requests.Add(1) <= 3 { // the whole first attempt
			replying(500, "down")(w, r)
		}
	})
	client := Connect(t, NewNATS(t).Start().URL).CreateAudit()
	client.Send(NewRun().Many(2)...)
	route := shipper.Route{Name: "siem", Sink: newSink(t, webhook.Options{URL: rc.URL})}
	Equal(t, "sent", Must(Must(shipper.New(client.Conn(), shipper.Options{})).Replay(ctx, route, time.Time{})), 2)
}
