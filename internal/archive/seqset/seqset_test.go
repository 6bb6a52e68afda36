package seqset

import (
	"testing"

	"pgregory.net/rapid"
)

func TestBehavesAsASet(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var s Set
		model := map[uint64]bool{}
		for range rapid.IntRange(0, 20).Draw(t, "additions") {
			first := rapid.Uint64Range(1, 40).Draw(t, "first")
			last := first + rapid.Uint64Range(0, 4).Draw(t, "more")
			for s.Add(first, last); first <= last; first++ {
				model[first] = true
			}
		}
		lacking := s.Lacks(Range{5, 30})
		for n := range uint64(50) {
			if s.Has(n) != model[n] || lacking.Has(n) != (n >= 5 && n <= 30 && !model[n]) {
				t.Fatalf("%v, lacking %v, is wrong about %d", s, lacking, n)
			}
		}
		for i := 1; i < len(s); i++ {
			if s[i-1][1]+1 >= s[i][0] {
				t.Fatalf("%v has ranges that touch", s)
			}
		}
	})
}
