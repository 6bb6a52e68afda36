package search

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

func TestAFilterThatIsWrongSaysWhy(t *testing.T) {
	var many strings.Builder
	for i := range maxParams + 1 {
		fmt.Fprintf(&many, "details.d%02d=x&", i)
	}
	for query, want := range map[string]string{
		"since=2026-01-31&until=2026-01-31":                         "for that whole day give until 2026-02-01",
		"since=2026-01-31T09:00:00Z&until=2026-01-31T10:00%2B01:00": "no time between them",
		"since=1h&until=60m":                                        "no time between them",
		"since=1h&until=2h":                                         "later than until",
		"since=1h&not.since=1h":                                     "no time between them",
		"ip=198.51.100":                                             `"ip": expected an address`,
		"not.ip=10.0.0.0/33":                                        `"not.ip": expected an address`,
		"details=x":                                                 `"details": unknown`,
		"details.=x":                                                `"details.": unknown`,
		"not.not.user=x":                                            `"not.not.user": unknown`,
		"not.limit=1":                                               `"not.limit": unknown`,
		"limit=1&limit=2":                                           "more than once",
		"not.outcome=fine":                                          "expected success",
		many.String():                                               "more than 50 filters",
		"status=200" + strings.Repeat(",404", maxValues): "more than 50 values",
	} {
		_, err := Parse(Must(url.ParseQuery(query)), time.Now(), "limit")
		Fails(t, err, want)
	}
}

// An index goes by the lookups, and all else by the test. They must not differ.
func TestLookupsFindWhatATestFinds(t *testing.T) {
	text := rapid.StringMatching("[aB7ß\u0301İ東京 .@\x00-]{1,7}")
	rapid.Check(t, func(t *rapid.T) {
		for range 50 {
			value := text.Draw(t, "value")
			runes := []rune(value)
			asked := rapid.SampledFrom([]string{value, string(runes[1:]), string(runes[:len(runes)/2]), text.Draw(t, "other")}).Draw(t, "asked")
			row := RowOf(`{"msg":` + string(Must(json.Marshal(value))) + `}`)
			for _, c := range []Choice{wordChoice(asked), fieldChoice("msg", asked)} {
				byLookups, byTest := Choice{Lookups: c.Lookups}.fits(row), c.fits(row)
				if byTest && !byLookups || c.Exact && byLookups && !byTest {
					t.Fatalf("%q in %q: %t by the lookups, %t by the test", asked, value, byLookups, byTest)
				}
			}
		}
	})
}

func TestCSVForExcel(t *testing.T) {
	cells := map[string]string{
		"Zoë 東京": "Zoë 東京", "u-7": "u-7", "42": "42", "198.51.100.7": "198.51.100.7", "=1+1": "'=1+1", "market 7": "market 7",
		"007": "'007", "1234567890123456789": "'1234567890123456789", "12e45": "'12e45", "1.10": "'1.10", "3-4": "'3-4", "SEPT2": "'SEPT2",
		strings.Repeat("é", 20_000): strings.Repeat("é", 16_000) + "…",
	}
	for label, want := range cells {
		event := []json.RawMessage{fmt.Appendf(nil, `{"subject":{"label":%q},"http":{"durationMs":1.5}}`, label)}
		var out strings.Builder
		table := NewCSV(&out, true)
		Check(t, table.Write(nil))
		Check(t, table.Write(event))
		text, hasMark := strings.CutPrefix(out.String(), "\ufeff")
		rows := Must(csv.NewReader(strings.NewReader(text)).ReadAll())
		cell := func(column string) string { return rows[1][slices.Index(rows[0], column)] }
		Equal(t, "the file", []any{hasMark, strings.Count(text, "\r\n"), rows[0][0]}, []any{true, 2, "time"})
		Equal(t, "cells", []string{cell("subject.label"), cell("http.durationMs")}, []string{want, "1.5"})
	}
	var plain strings.Builder
	Check(t, NewCSV(&plain, false).Write([]json.RawMessage{[]byte(`{"id":"007"}`)}))
	Equal(t, "plain CSV stays as it is", []string{plain.String()[:5], Lines(plain.String())[1][:5]}, []string{"time,", ",007,"})
}
