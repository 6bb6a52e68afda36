package segment

import (
	"iter"
	"math/bits"
)

// Set is some of a segment's events, with a bit for each ordinal.
type Set [MaxEvents / 64]uint64

// Range returns the ordinals from first up to, but without, end.
func Range(first, end int) (s Set) {
	for i := range s {
		from, to := max(first-64*i, 0), min(end-64*i, 64)
		if from < to {
			s[i] = ^uint64(0) >> (64 - (to - from)) << from
		}
	}
	return s
}

// Add puts an ordinal in the set.
func (s *Set) Add(ordinal int) { s[ordinal/64] |= 1 << (ordinal % 64) }

// Has reports whether an ordinal is in the set.
func (s *Set) Has(ordinal int) bool { return s[ordinal/64]&(1<<(ordinal%64)) != 0 }

// Count returns how many of the ordinals are in the set.
func (s *Set) Count(ordinals Ordinals) (n int64) {
	for ordinal := range ordinals.All() {
		if s.Has(ordinal) {
			n++
		}
	}
	return n
}

// IsEmpty reports whether the set has no ordinal.
func (s *Set) IsEmpty() bool { return *s == Set{} }

// Join adds the other's ordinals.
func (s *Set) Join(other *Set) {
	for i := range s {
		s[i] |= other[i]
	}
}

// Keep removes the ordinals that the other lacks.
func (s *Set) Keep(other *Set) {
	for i := range s {
		s[i] &= other[i]
	}
}

// Remove removes the other's ordinals.
func (s *Set) Remove(other *Set) {
	for i := range s {
		s[i] &^= other[i]
	}
}

// Ascending yields the ordinals, the lowest first.
func (s *Set) Ascending() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i := range s {
			for rest := s[i]; rest != 0; rest &= rest - 1 {
				if !yield(64*i + bits.TrailingZeros64(rest)) {
					return
				}
			}
		}
	}
}

// Descending yields the ordinals, the highest first.
func (s *Set) Descending() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i := len(s) - 1; i >= 0; i-- {
			for rest := s[i]; rest != 0; {
				highest := bits.Len64(rest) - 1
				if !yield(64*i + highest) {
					return
				}
				rest &^= 1 << highest
			}
		}
	}
}
