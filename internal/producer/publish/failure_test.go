package publish

import (
	"testing"

	"github.com/nats-io/nats.go"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

func TestOnlyASequenceNumberMeansStored(t *testing.T) {
	for reply, want := range map[string]string{
		`{"stream":"AUDIT","seq":7}`:                   "",
		`{"stream":"AUDIT", "seq":10}`:                 "",
		`{"stream":"AUDIT","domain":"hub","seq":7}`:    "",
		`{"stream":"AUDIT","seq":7,"duplicate": true}`: "",
		`{"seq": 7, "stream": "AUDIT"}`:                "",
		`{"stream":"AUDIT","seq":0,"duplicate": true}`: "has not stored",
		`{"stream":"AUDIT", "seq": 0}`:                 "has not stored",
		`{"stream":"AUDIT"}`:                           "has not stored",
		`{"error":{"err_code":10158,"description":"duplicate message id is in process"},"stream":"AUDIT","seq":0}`: "has not stored",
		`{"error":{"err_code":10077,"description":"maximum bytes exceeded"},"stream":"AUDIT","seq":0}`:             "is full",
		`{"stream":"AUDIT","seq":7,"error":{"err_code":1,"description":"no"}}`:                                     "refuses",
		`+OK`: "no stream answers",
	} {
		f := (&connection{prefix: "audit"}).failureIn(&nats.Msg{Data: []byte(reply)})
		switch {
		case (f == nil) != (want == ""):
			t.Errorf("%s: got %v, want %q", reply, f, want)
		case f != nil:
			Fails(t, f, want)
		}
	}
}
