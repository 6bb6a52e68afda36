package bucket

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/s3"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// A day's parts all have seven digits, so that a store lists the objects in the order of the chain.
const (
	firstPart = 1_000_000
	lastPart  = 9_999_999
)

// The objects of a name, after its stem.
const (
	dataSuffix = ".jsonl.gz"
	sealSuffix = ".seal.gz"
	runsSuffix = ".runs"
)

// nameAfter returns the name that follows.
func nameAfter(name seal.Name) seal.Name {
	if name.Part == lastPart {
		return block{blockOf(name).day + 1, firstBlock}.start()
	}
	return seal.Name{Day: name.Day, Part: name.Part + 1}
}

// parseName reads the name of an object that a writer could have made.
func parseName(file string) (seal.Name, bool) {
	stem, suffix, _ := strings.Cut(file, ".")
	name, ok := seal.ParseName(stem + dataSuffix)
	_, err := time.Parse(time.DateOnly, name.Day)
	hasSuffix := slices.Contains([]string{dataSuffix, sealSuffix, runsSuffix}, "."+suffix)
	return name, ok && err == nil && hasSuffix && firstPart <= name.Part && name.Part <= lastPart
}

// pair is the objects of one name. Any may be missing.
type pair struct {
	name             seal.Name
	data, seal, runs s3.Object
}

// isTaken counts a delete marker too, since stores differ on whether one frees a name.
func (p pair) isTaken() bool {
	return p.data.Exists() || p.data.Hidden || p.seal.Exists() || p.seal.Hidden
}

// objects returns them in the order in which they are removed: data that stays keeps its seal.
func (p pair) objects() []s3.Object { return []s3.Object{p.runs, p.data, p.seal} }

// pairs lists those whose objects begin with the prefix, in order.
func (a *Archive) pairs(ctx context.Context, prefix string) ([]pair, error) {
	objects, err := a.bucket.Objects(ctx, prefix)
	found := map[seal.Name]pair{}
	for file := range objects {
		if name, ok := parseName(file); ok {
			stem := name.Stem()
			found[name] = pair{name, objects[stem+dataSuffix], objects[stem+sealSuffix], objects[stem+runsSuffix]}
		}
	}
	return slices.SortedFunc(maps.Values(found), func(a, b pair) int { return a.name.Compare(b.name) }), err
}

// pairAt returns what the bucket has under one name.
func (a *Archive) pairAt(ctx context.Context, name seal.Name) (pair, error) {
	found, err := a.pairs(ctx, name.Stem()+".")
	if len(found) == 0 {
		return pair{name: name}, err
	}
	return found[0], err
}

// block is a hundred names in a row, which one request lists. A store lists only
// forwards, so to find the end of a large archive we search for its last block.
type block struct {
	day    int // since 1970
	number int // a part, without its last two digits
}

const (
	blockSize   = 100
	firstBlock  = firstPart / blockSize
	lastBlock   = lastPart / blockSize
	secondsADay = 24 * 60 * 60
)

// afterAll is a name that follows every other.
var afterAll = seal.Name{Day: "9999-12-31", Part: lastPart}

func blockOf(name seal.Name) block {
	day, _ := time.Parse(time.DateOnly, name.Day) // parseName has checked it
	return block{int(day.Unix() / secondsADay), name.Part / blockSize}
}

func (b block) start() seal.Name {
	return seal.Name{Day: seal.Day(time.Unix(int64(b.day)*secondsADay, 0)), Part: b.number * blockSize}
}

func (b block) prefix() string { return strings.TrimSuffix(b.start().Stem(), "00") }

func (b block) isBefore(o block) bool { return cmp.Or(b.day-o.day, b.number-o.number) < 0 }

// firstBlockAfter returns the first block with an object that sorts behind the given text.
func (a *Archive) firstBlockAfter(ctx context.Context, text string) (b block, ok bool, err error) {
	file, err := a.bucket.First(ctx, text, func(file string) bool {
		_, ours := parseName(file)
		return ours
	})
	name, ok := parseName(file)
	return blockOf(name), ok, err
}

// lastBlockBefore returns the last block that has an object, short of the limit.
// The number of its requests grows only with the logarithm of the archive's size.
func (a *Archive) lastBlockBefore(ctx context.Context, limit block) (last block, ok bool, err error) {
	first, ok, err := a.firstBlockAfter(ctx, "")
	if err != nil || !ok || !first.isBefore(limit) {
		return block{}, false, err
	}
	hasAnyFrom := func(b block) bool {
		if err != nil || !b.isBefore(limit) || b.number > lastBlock {
			return false
		}
		var found block
		var exists bool
		found, exists, err = a.firstBlockAfter(ctx, b.prefix())
		return exists && found.isBefore(limit)
	}
	last.day = first.day
	likely := min(int(time.Now().Unix()/secondsADay), limit.day) - 1
	if likely > first.day && hasAnyFrom(block{likely, firstBlock}) {
		last.day = likely
	}
	last.day = highest(last.day, func(day int) bool { return hasAnyFrom(block{day, firstBlock}) })
	last.number = highest(firstBlock, func(number int) bool { return hasAnyFrom(block{last.day, number}) })
	return last, err == nil, err
}

// highest returns the last number that holds, of which low is one. It takes ever larger steps, and then ever smaller.
func highest(low int, holds func(int) bool) int {
	step := 1
	for ; holds(low + step); step *= 2 {
		low += step
	}
	for step /= 2; step > 0; step /= 2 {
		if holds(low + step) {
			low += step
		}
	}
	return low
}

// backward yields the pairs before a name, block by block. The newest block comes first, and so does the newest pair in each.
func (a *Archive) backward(ctx context.Context, before seal.Name) iter.Seq2[[]pair, error] {
	return func(yield func([]pair, error) bool) {
		for at := blockOf(before); ; {
			found, err := a.pairs(ctx, at.prefix())
			found = slices.DeleteFunc(found, func(p pair) bool { return p.name.Compare(before) >= 0 })
			slices.Reverse(found)
			if !yield(found, err) || err != nil {
				return
			}
			if len(found) > 0 && at.number > firstBlock {
				at.number--
				continue
			}
			var exists bool
			at, exists, err = a.lastBlockBefore(ctx, at)
			if err != nil {
				yield(nil, err)
			}
			if !exists {
				return
			}
		}
	}
}

// forward yields all pairs, block by block and the oldest first.
func (a *Archive) forward(ctx context.Context) iter.Seq2[[]pair, error] {
	return func(yield func([]pair, error) bool) {
		for after := ""; ; {
			at, exists, err := a.firstBlockAfter(ctx, after)
			if err != nil {
				yield(nil, err)
			}
			if !exists {
				return
			}
			found, err := a.pairs(ctx, at.prefix())
			if !yield(found, err) || err != nil {
				return
			}
			after = at.prefix() + "~" // it sorts behind every digit
		}
	}
}
