package segment

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/slogtrail/slogtrail/internal/search"
	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// lookUp reads only the pages that a database is asked for.
func lookUp(s Segment, l search.Lookup) map[string][]int {
	found := map[string][]int{}
	low, high := Bounds(l)
	for _, page := range s.Pages {
		if bytes.Compare(page.LastTerm, low) < 0 {
			continue
		}
		if err := Scan(page.Data, l, func(value []byte, events Ordinals) { found[string(value)] = slices.Collect(events.All()) }); err != nil {
			panic(err)
		}
		if bytes.Compare(page.LastTerm, high) >= 0 {
			break
		}
	}
	return found
}

func TestEachTermLeadsToItsEvents(t *testing.T) {
	var b Builder // one for all, as in use
	// Few letters and a long start that many share, so that terms tie far into their text and fill several pages.
	text := rapid.Custom(func(t *rapid.T) string {
		return strings.Repeat("a", rapid.SampledFrom([]int{0, 3, 4, 900}).Draw(t, "start")) + rapid.StringMatching("[ab\x00é-]{0,9}").Draw(t, "rest") +
			strings.Repeat("z", rapid.SampledFrom([]int{0, 900}).Draw(t, "end"))
	})
	rapid.Check(t, func(t *rapid.T) {
		b.Reset()
		texts := rapid.SliceOfN(text, 1, 40).Draw(t, "texts")
		want := map[search.Kind]map[string][]int{}
		var places []Place
		for i := range texts {
			places = append(places, Place{Time: int64(i / 2), N: int64(1000*(i%2) + 100 - i)})
		}
		rows := make([]*search.Row, len(texts))
		for ordinal, text := range texts {
			rows[ordinal] = search.RowOf(fmt.Sprintf(`{"requestId":%[1]s,"details":{%[1]s:""},"http":{"ip":"0.0.0.%d"}}`, Must(json.Marshal(text)), ordinal%3))
			rows[ordinal].Terms(func(kind search.Kind, value string) {
				if want[kind] == nil {
					want[kind] = map[string][]int{}
				}
				want[kind][value] = slices.Compact(append(want[kind][value], ordinal))
			})
		}
		for ordinal, row := range slices.Backward(rows) {
			b.Add(places[ordinal], row)
		}
		s := b.Build()
		if got := Must(ReadPlaces(s.Places, s.Events, nil)); !slices.Equal(got, places) {
			t.Fatalf("places: %v", got)
		}
		for kind, terms := range want {
			if got := lookUp(s, search.AllOf(kind)); !maps.EqualFunc(got, terms, slices.Equal) {
				t.Fatalf("all of kind %c: %v", kind, got)
			}
			for value, ordinals := range terms {
				if got := lookUp(s, search.Lookup{Kind: kind, Low: value, High: value + "\x00"}); len(got) != 1 || !slices.Equal(got[value], ordinals) {
					t.Fatalf("%c %q: %v", kind, value, got)
				}
			}
		}
	})
}

func TestLargeEventsFillASegmentEarly(t *testing.T) {
	var b Builder
	for !b.IsFull() {
		var words strings.Builder
		for i := range 10_000 {
			fmt.Fprintf(&words, "%dx%d ", b.Len(), i)
		}
		b.Add(Place{N: int64(b.Len())}, search.RowOf(`{"msg":"`+words.String()+`"}`))
		if b.Len() > 100 {
			t.Fatal("a million terms do not fill it")
		}
	}
}

func TestSets(t *testing.T) {
	for _, r := range [][2]int{{0, 0}, {5, 3}, {0, 1}, {63, 65}, {64, 128}, {7, 300}, {0, MaxEvents}} {
		var want []int
		for ordinal := r[0]; ordinal < r[1]; ordinal++ {
			want = append(want, ordinal)
		}
		s := Range(r[0], r[1])
		Equal(t, "ascending", slices.Collect(s.Ascending()), want)
		slices.Reverse(want)
		Equal(t, "descending", slices.Collect(s.Descending()), want)
		Equal(t, "empty", s.IsEmpty(), want == nil)
	}
}

// Stored bytes may be damaged. Then they must give an error or a wrong answer, and no panic.
func FuzzDamagedBytes(f *testing.F) {
	var b Builder
	b.Add(Place{1, 1}, search.RowOf(`{"msg":"some words"}`))
	s := b.Build()
	f.Add(s.Pages[0].Data)
	f.Add(s.Places)
	f.Add([]byte{0, 1, 'w', 3, 0xff, 0xff, 0x7f, 9, 0xff})
	f.Fuzz(func(t *testing.T, data []byte) {
		var set Set
		_ = Scan(data, search.AllOf('w'), func(_ []byte, events Ordinals) { set.Count(events) })
		if places, err := ReadPlaces(data, 2, nil); err == nil && len(places) != 2 {
			t.Errorf("%d places", len(places))
		}
	})
}
