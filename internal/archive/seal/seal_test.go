package seal

import (
	"bytes"
	"crypto/ed25519"
	"encoding/json"
	"math"
	"slices"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/slogtrail/slogtrail/internal/testkit"
)

var key = Key{ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))}

func TestNamesSortInTheOrderOfTheChain(t *testing.T) {
	var names []Name
	for _, file := range []string{"audit-2026-01-01.jsonl", "audit-2026-01-01_999.seal", "audit-2026-01-01_1000.jsonl.gz", "audit-2026-01-02.seal.gz"} {
		name, ok := ParseName(file)
		testkit.Equal(t, file, ok, true)
		names = append(names, name)
	}
	testkit.Equal(t, "sorted", slices.IsSortedFunc(names, Name.Compare), true)
	for _, file := range []string{"audit-2026-01-01_000.jsonl", "audit-2026-01-01_0001.jsonl", "audit-2026-01-01.jsonl.1"} {
		_, ok := ParseName(file)
		testkit.Equal(t, file, ok, false)
	}
}

// Without the private key, nothing but the very line that was signed may pass for it.
func FuzzSigned(f *testing.F) {
	signed := (&Record{N: 1, Kind: KindBatch, File: "audit-2026-01-01.jsonl", Length: 5}).Sign(key)
	f.Add(signed)
	f.Add(slices.Concat(signed[:len(signed)-100], bytes.ToUpper(signed[len(signed)-100:])))
	f.Add(bytes.Replace(signed, []byte("}\n"), []byte("}\r\n"), 1))
	f.Fuzz(func(t *testing.T, line []byte) {
		var r Record
		err := r.Decode(line, new(Record))
		if passes := err == nil && r.Signed(line) && r.Key == key.Public(); passes != bytes.Equal(line, signed) {
			t.Fatalf("%q: %v", line, err)
		}
	})
}

// Decode has a quick way for the usual line, which must read it as encoding/json does.
func FuzzDecode(f *testing.F) {
	now := time.Date(2026, 1, 1, 2, 3, 4, 500, time.UTC)
	usual := Record{
		Archive: "a", N: 2, Kind: KindBatch, Time: now, File: "audit-2026-01-01.jsonl", Offset: 3, Length: 5, Line: 7, Lines: 11, SHA256: "f0",
		StreamSeq: 13, StreamTime: now.Add(time.Hour), Sink: "sink", Filtered: true, Times: Span{17, 19}, Prev: "0f",
	}
	line := usual.Sign(key)
	testkit.Equal(f, "the quick way takes the usual line", new(Record).decodeBatch(line, &usual), true)
	f.Add(line)
	f.Add((&Record{N: 1, Sink: `"é<`, Times: Span{-5, 0}, Resends: 2, Pruned: &Pruned{}}).Sign(key))
	f.Add((&Record{N: math.MaxUint64}).Sign(key))
	f.Fuzz(func(t *testing.T, line []byte) {
		var quick, plain Record
		if utf8.Valid(line) && quick.decodeBatch(line, &usual) && json.Unmarshal(line, &plain) == nil {
			testkit.Equal(t, "record", quick, plain)
		}
	})
}
