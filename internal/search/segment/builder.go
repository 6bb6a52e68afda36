package segment

import (
	"encoding/binary"
	"slices"

	"github.com/slogtrail/slogtrail/internal/search"
)

const (
	// pageBytes is the size at which a page ends. A lookup reads a whole page, and a database pays for each.
	pageBytes = 8 << 10
	// maxBuilderBytes ends a segment of large events early.
	maxBuilderBytes = 24 << 20
	// termBytes is the memory that a term takes besides its text, and useBytes what each event's use of it takes.
	termBytes = 40
	useBytes  = 6
)

// Builder gathers the events of one segment. The zero value is empty.
type Builder struct {
	dictionary dictionary
	events     []entry
	uses       []uint32 // the numbers of each event's terms, event after event
}

type entry struct {
	place            Place
	firstUse, endUse int
}

// Reset empties the Builder, and keeps its memory for the next segment.
func (b *Builder) Reset() {
	b.dictionary.reset()
	b.events = b.events[:0]
	b.uses = b.uses[:0]
}

// Len returns the number of events so far.
func (b *Builder) Len() int { return len(b.events) }

// IsFull reports whether no more events may be added.
func (b *Builder) IsFull() bool {
	size := len(b.dictionary.text) + termBytes*len(b.dictionary.terms) + useBytes*len(b.uses)
	return len(b.events) == MaxEvents || size >= maxBuilderBytes
}

// Add takes an event, in any order.
func (b *Builder) Add(place Place, r *search.Row) {
	first := len(b.uses)
	current := uint16(len(b.events) + 1)
	r.Terms(func(kind search.Kind, value string) {
		number := b.dictionary.number(kind, value)
		if t := &b.dictionary.terms[number]; t.lastEvent != current {
			t.lastEvent = current
			t.events++
			b.uses = append(b.uses, number)
		}
	})
	b.events = append(b.events, entry{place, first, len(b.uses)})
}

// Segment is what a Builder makes.
type Segment struct {
	Events              int
	FirstTime, LastTime int64
	Places              []byte
	Pages               []Page
}

// Build returns the segment, which must have an event.
func (b *Builder) Build() Segment {
	slices.SortFunc(b.events, func(x, y entry) int { return x.place.Compare(y.place) })
	places := make([]Place, len(b.events))
	for i, e := range b.events {
		places[i] = e.place
	}
	ordinalsOf := b.invert()
	var pages pageWriter
	for _, key := range b.dictionary.sorted() {
		pages.add(b.dictionary.textOf(key.number()), ordinalsOf(key.number()))
	}
	return Segment{
		Events: len(places), FirstTime: places[0].Time, LastTime: places[len(places)-1].Time,
		Places: appendPlaces(nil, places), Pages: pages.finish(),
	}
}

// invert turns the terms of each event into the events of each term.
func (b *Builder) invert() (ordinalsOf func(number uint32) []uint16) {
	terms := b.dictionary.terms
	// Each term has its share of one list, and next is how far that is filled.
	ordinals := make([]uint16, len(b.uses))
	next := make([]uint32, len(terms))
	for number := 1; number < len(terms); number++ {
		next[number] = next[number-1] + uint32(terms[number-1].events)
	}
	for ordinal, e := range b.events {
		for _, number := range b.uses[e.firstUse:e.endUse] {
			ordinals[next[number]] = uint16(ordinal)
			next[number]++
		}
	}
	return func(number uint32) []uint16 {
		return ordinals[next[number]-uint32(terms[number].events) : next[number]]
	}
}

// pageWriter takes terms in sorted order.
type pageWriter struct {
	pages    []Page
	data     []byte
	previous []byte // the last term in data
	ordinals []byte
}

func (w *pageWriter) add(term []byte, ordinals []uint16) {
	if len(w.data) >= pageBytes {
		w.endPage(w.previous)
	}
	shared := 0
	for shared < min(len(term), len(w.previous)) && term[shared] == w.previous[shared] {
		shared++
	}
	w.ordinals = w.ordinals[:0]
	var before uint16
	for _, ordinal := range ordinals {
		w.ordinals = binary.AppendUvarint(w.ordinals, uint64(ordinal-before))
		before = ordinal
	}
	w.data = binary.AppendUvarint(w.data, uint64(shared))
	w.data = appendCounted(w.data, term[shared:])
	w.data = appendCounted(w.data, w.ordinals)
	w.previous = term
}

func (w *pageWriter) endPage(lastTerm []byte) {
	w.pages = append(w.pages, Page{slices.Clone(lastTerm), slices.Clone(w.data)})
	w.data = w.data[:0]
	w.previous = nil
}

func (w *pageWriter) finish() []Page {
	w.endPage(aboveEveryTerm)
	return w.pages
}
