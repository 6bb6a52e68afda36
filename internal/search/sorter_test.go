package search

import (
	"cmp"
	"encoding/json"
	"os"
	"slices"
	"strconv"
	"testing"

	"pgregory.net/rapid"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

func TestTheSorterAgreesWithASortInMemory(t *testing.T) {
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	rapid.Check(t, func(rt *rapid.T) {
		n := rapid.SampledFrom([]int{0, 1, 40, 300, 1200}).Draw(rt, "events")
		times := rapid.SliceOfN(rapid.Int64Range(-20, 20), n, n).Draw(rt, "times")
		ascending := rapid.Bool().Draw(rt, "ascending")
		limit := rapid.SampledFrom([]int{0, 1, 40, 100}).Draw(rt, "limit")
		s := newSorter(ascending, limit)
		defer s.close()
		s.maxHeld = rapid.SampledFrom([]int{1, 1000, maxHeldBytes}).Draw(rt, "memory")

		want := make([]int, n)
		for i, time := range times {
			want[i] = i
			Check(t, s.add(time, []byte(strconv.Itoa(i))))
			if s.heldBytes >= s.maxHeld || len(s.files) > 3*maxMerged {
				rt.Fatalf("it holds %d bytes and %d files", s.heldBytes, len(s.files))
			}
		}
		slices.SortStableFunc(want, func(a, b int) int { return cmp.Compare(times[a], times[b]) })
		if !ascending {
			slices.Reverse(want)
		}
		if limit > 0 {
			want = want[:min(limit, n)]
		}
		var got []int
		more := Must(s.pages(t.Context(), func(page []json.RawMessage) error {
			for _, event := range page {
				got = append(got, Must(strconv.Atoi(string(event))))
			}
			return nil
		}))
		if !slices.Equal(got, want) || more != (len(want) < n) || len(Must(os.ReadDir(temp))) > 0 {
			rt.Fatalf("got %v, more %v; want %v", got, more, want)
		}
	})
}

func TestTheSorterNamesATemporaryDirectoryThatFails(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir()+"/absent")
	Fails(t, newSorter(true, 0).add(1, make([]byte, maxHeldBytes)), "TMPDIR")
}
