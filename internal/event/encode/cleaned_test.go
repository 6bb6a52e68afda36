package encode_test

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"testing"

	"github.com/tidwall/gjson"
	"pgregory.net/rapid"

	"github.com/slogtrail/slogtrail/internal/event/encode"
	"github.com/slogtrail/slogtrail/internal/event/redact"
	"github.com/slogtrail/slogtrail/internal/event/value"
)

// capturing is a request whose events carry a payload.
type capturing struct{}

func (c capturing) Facts() encode.Facts                { return encode.Facts{Payload: c} }
func (capturing) Logged(*encode.Scope, string, string) {}
func (capturing) Fit(int, *redact.Redactor) []byte     { return []byte(`{"request":{"body":"}"}}`) }

func TestTheCleanedRecordIsWhatAParserFindsInTheEvent(t *testing.T) {
	anything := anyValue(3)
	rapid.Check(t, func(t *rapid.T) {
		args := []any{"action", rapid.SampledFrom(actionSet.Names()).Draw(t, "action"), "outcome", "ok"}
		for range rapid.IntRange(0, 12).Draw(t, "attributes") {
			args = append(args, rapid.SampledFrom(keys).Draw(t, "key"), anything.Draw(t, "value"))
		}
		awkward := rapid.StringOf(rapid.RuneFrom([]rune(`a"\,:{}[]` + "\né")))
		args = append(args, slog.Group("subject", "id", awkward.Draw(t, "id"), "scopes", rapid.SliceOf(awkward).Draw(t, "scopes")))
		ctx := context.Background()
		if rapid.Bool().Draw(t, "payload") {
			ctx = encode.Scope{Request: capturing{}}.In(ctx)
		}
		r := record(awkward.Draw(t, "msg"), args...)
		ev := encoder.Encode(ctx, &encode.Bound{}, r)
		line := gjson.ParseBytes(ev.AppendTo(nil, 1))
		cleaned := ev.Cleaned(r)
		ev.Release()
		encoded("another event, in the same buffers", slog.Group("subject", "id", "someone else"))

		want := slices.DeleteFunc(value.FromJSON(line).Group(), func(a slog.Attr) bool {
			return slices.Contains([]string{"time", "level", "v", "runId", "seq", "payload", "msg"}, a.Key)
		})
		got := slices.Collect(cleaned.Attrs)
		if typed(got) != typed(want) || cleaned.Message != line.Get("msg").Str {
			t.Fatalf("of %s\ngot  %q %s\nwant %s", line.Raw, cleaned.Message, typed(got), typed(want))
		}
	})
}

// typed prints attributes with the Go types of their values.
func typed(attrs []slog.Attr) (s string) {
	for _, a := range attrs {
		if a.Value.Kind() == slog.KindGroup {
			s += fmt.Sprintf("%q:{%s}", a.Key, typed(a.Value.Group()))
		} else {
			s += fmt.Sprintf("%q:%T(%#[2]v)", a.Key, a.Value.Any())
		}
	}
	return s
}
