package segment

import (
	"hash/maphash"
	"slices"

	"github.com/slogtrail/slogtrail/internal/search"
)

// dictionary numbers terms in the order in which it first sees them. It is a hash table of
// its own because it is asked some 70 times for each event: a map with string keys takes
// twice as long, much of that to allocate the keys and to have the collector follow them.
type dictionary struct {
	text  []byte // of all terms, one after another
	terms []term
	slots []uint32 // a term's number plus one, at or after the place that its hash gives; at most half are in use
}

type term struct {
	hash       uint32
	start, end uint32 // in text
	// The Builder's count of the events that have the term, and the latest of them, counted from 1.
	events, lastEvent uint16
}

var seed = maphash.MakeSeed()

func (d *dictionary) reset() {
	d.text = d.text[:0]
	d.terms = d.terms[:0]
	clear(d.slots)
}

func (d *dictionary) textOf(number uint32) []byte {
	return d.text[d.terms[number].start:d.terms[number].end]
}

// number returns a term's number, and adds the term if it is new.
func (d *dictionary) number(kind search.Kind, value string) uint32 {
	if 2*len(d.terms) >= len(d.slots) {
		d.grow()
	}
	hash := uint32(maphash.String(seed, value)) + uint32(kind)
	mask := uint32(len(d.slots) - 1)
	slot := hash & mask
	for ; d.slots[slot] != 0; slot = (slot + 1) & mask {
		number := d.slots[slot] - 1
		if d.terms[number].hash != hash {
			continue
		}
		if text := d.textOf(number); text[0] == byte(kind) && string(text[1:]) == value {
			return number
		}
	}
	start := len(d.text)
	d.text = append(append(d.text, byte(kind)), value...)
	d.terms = append(d.terms, term{hash: hash, start: uint32(start), end: uint32(len(d.text))})
	d.slots[slot] = uint32(len(d.terms))
	return d.slots[slot] - 1
}

func (d *dictionary) grow() {
	d.slots = make([]uint32, max(2*len(d.slots), 1<<10))
	mask := uint32(len(d.slots) - 1)
	for number, t := range d.terms {
		slot := t.hash & mask
		for d.slots[slot] != 0 {
			slot = (slot + 1) & mask
		}
		d.slots[slot] = uint32(number + 1)
	}
}

// A sortKey has, from its highest bits down: keyBytes of a term's text, filled up with zeros;
// how many bytes the text has from there on, or keyBytes+1 if there are more; and the term's number.
// Integers sort several times faster than texts that lie scattered in memory.
type sortKey uint64

const (
	keyBytes   = 4
	numberBits = 28
	lengthBits = 4
)

func (k sortKey) number() uint32 { return uint32(k & (1<<numberBits - 1)) }
func (k sortKey) prefix() uint64 { return uint64(k >> numberBits) }

// sorted returns the terms in the order of their texts.
func (d *dictionary) sorted() []sortKey {
	keys := make([]sortKey, len(d.terms))
	for number := range keys {
		keys[number] = sortKey(number)
	}
	d.sortFrom(0, keys)
	return keys
}

// sortFrom sorts terms whose texts are the same up to the offset.
func (d *dictionary) sortFrom(offset int, keys []sortKey) {
	for i, key := range keys {
		rest := d.textOf(key.number())[offset:]
		var prefix sortKey
		for at := range keyBytes {
			prefix <<= 8
			if at < len(rest) {
				prefix |= sortKey(rest[at])
			}
		}
		prefix = prefix<<lengthBits | sortKey(min(len(rest), keyBytes+1))
		keys[i] = prefix<<numberBits | sortKey(key.number())
	}
	slices.Sort(keys)
	for len(keys) > 0 {
		tied := 1
		for tied < len(keys) && keys[tied].prefix() == keys[0].prefix() {
			tied++
		}
		if tied > 1 { // no two terms are the same, so these have more bytes
			d.sortFrom(offset+keyBytes, keys[:tied])
		}
		keys = keys[tied:]
	}
}
