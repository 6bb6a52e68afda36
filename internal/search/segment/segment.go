// Package segment is the format of the inverted index. It knows no database.
//
// A segment covers a few thousand events that arrived one after another. It is written whole, so
// adding to the index only appends, however random the ids and the times are. It has two parts:
//
//   - The places: each event's time and its number in the order of arrival, sorted by time.
//     Elsewhere an event goes by its ordinal, which is its position in this list.
//   - The pages: the events' terms in sorted order, each with the ordinals of those that have it.
//
// So a filter is a few page reads and some arithmetic on sets of ordinals, and its result is
// in order of time without a look at any event.
package segment

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"iter"
	"slices"

	"github.com/slogtrail/slogtrail/internal/search"
)

// MaxEvents is how many events a segment can hold.
const MaxEvents = 8192

// ErrDamaged says that stored bytes are not what a Builder makes.
var ErrDamaged = errors.New("a segment of the index is damaged")

// Place is an event's rank: by time and then by arrival, which no two share.
type Place struct{ Time, N int64 }

// Compare is negative if p is the earlier.
func (p Place) Compare(other Place) int {
	if p.Time != other.Time {
		return cmp.Compare(p.Time, other.Time)
	}
	return cmp.Compare(p.N, other.N)
}

// appendPlaces writes each place as its difference from the one before.
func appendPlaces(data []byte, places []Place) []byte {
	var previous Place
	for _, p := range places {
		data = binary.AppendVarint(data, p.Time-previous.Time)
		data = binary.AppendVarint(data, p.N-previous.N)
		previous = p
	}
	return data
}

// ReadPlaces returns the places of a segment's events. It overwrites the buffer, if that is large enough.
func ReadPlaces(data []byte, events int, buffer []Place) ([]Place, error) {
	if events < 0 || events > MaxEvents {
		return nil, ErrDamaged
	}
	places := slices.Grow(buffer[:0], events)[:events]
	var p Place
	for i := range places {
		later, timeSize := binary.Varint(data)
		further, nSize := binary.Varint(data[max(timeSize, 0):])
		if timeSize <= 0 || nSize <= 0 {
			return nil, ErrDamaged
		}
		data = data[timeSize+nSize:]
		p = Place{p.Time + later, p.N + further}
		places[i] = p
	}
	if len(data) > 0 {
		return nil, ErrDamaged
	}
	return places, nil
}

// Page is a stretch of a segment's terms.
type Page struct {
	// LastTerm is the key to find the page by. That of a segment's last page is above every term.
	LastTerm []byte
	// Data has, for each term: how many bytes it shares with the one before,
	// the length of the rest, the rest, the length of its Ordinals, and those.
	Data []byte
}

var aboveEveryTerm = []byte{0xff}

// Bounds returns a lookup's range as whole terms. They are in the pages from the first
// whose LastTerm is at least low, up to and with the first whose LastTerm is at least high.
func Bounds(l search.Lookup) (low, high []byte) {
	return append([]byte{byte(l.Kind)}, l.Low...), append([]byte{byte(l.Kind)}, l.High...)
}

// Scan calls visit with each of the lookup's terms in a page's data. Both arguments are valid during the call.
func Scan(data []byte, l search.Lookup, visit func(value []byte, events Ordinals)) error {
	low, high := Bounds(l)
	term := make([]byte, 0, 128)
	for len(data) > 0 {
		shared, size := binary.Uvarint(data)
		if size <= 0 || shared > uint64(len(term)) {
			return ErrDamaged
		}
		rest, after, restOK := cutCounted(data[size:])
		events, after, eventsOK := cutCounted(after)
		if !restOK || !eventsOK {
			return ErrDamaged
		}
		data = after
		term = append(term[:shared], rest...)
		if bytes.Compare(term, high) >= 0 {
			return nil
		}
		if bytes.Compare(term, low) >= 0 && (!l.IsPattern() || l.Has(string(term[1:]))) {
			visit(term[1:], events)
		}
	}
	return nil
}

func appendCounted(data, part []byte) []byte {
	return append(binary.AppendUvarint(data, uint64(len(part))), part...)
}

func cutCounted(data []byte) (part, rest []byte, ok bool) {
	length, size := binary.Uvarint(data)
	if size <= 0 || length > uint64(len(data)-size) {
		return nil, nil, false
	}
	return data[size:][:length], data[size:][length:], true
}

// Ordinals is a rising list of ordinals, each stored as its difference from the one before.
type Ordinals []byte

// All yields the ordinals.
func (o Ordinals) All() iter.Seq[int] {
	return func(yield func(int) bool) {
		var ordinal uint64
		for rest := o; len(rest) > 0; {
			step, size := binary.Uvarint(rest)
			ordinal += step
			if size <= 0 || ordinal >= MaxEvents || !yield(int(ordinal)) {
				return
			}
			rest = rest[size:]
		}
	}
}
