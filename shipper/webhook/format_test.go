package webhook

import (
	"context"
	"net/http"
	"testing"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper"
)

// This covers a new format as soon as it is in the table.
func TestEveryFormatIsComplete(t *testing.T) {
	e := Must(shipper.ParseEvent([]byte(NewRun().Next())))
	for _, name := range Formats() {
		f := Must(New(Options{URL: "http://127.0.0.1", Format: name})).format
		if f.contentType == "" || f.maxEvents < 1 || f.maxBytes < 1 || f.entry == nil || f.join == nil || f.read == nil {
			t.Errorf("%s lacks a required field: %+v", name, f)
			continue
		}
		body := f.join([]entry{{service: e.Service, bytes: f.entry(nil, &e, e.JSON)}})
		Contains(t, string(body), e.ID)

		// Whatever the receiver, these say nothing of the events, which must be kept.
		for _, code := range []int{http.StatusFound, http.StatusUnauthorized, http.StatusTooManyRequests, http.StatusServiceUnavailable} {
			v := f.read(context.Background(), &reply{code: code}, 1)
			if v.err == nil || v.refusal != "" || v.items != nil {
				t.Errorf("%s takes %d for an answer: %+v", name, code, v)
			}
		}
	}
}
