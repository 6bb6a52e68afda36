package seal

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"slices"
	"testing"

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

func TestANewerFormatIsNamed(t *testing.T) {
	if _, err := Parse(SignJSON(key, forRecord, &Record{V: Version + 1, N: 1, Key: key.Public()})); !errors.Is(err, ErrNewer) {
		t.Errorf("got %v, want ErrNewer", err)
	}
}

// Without the private key, nothing but the very line that was signed may pass for it.
func FuzzParse(f *testing.F) {
	signed := (&Record{N: 1, Kind: KindBatch, File: "audit-2026-01-01.jsonl", Length: 5}).Sign(key)
	f.Add(signed)
	f.Add(slices.Concat(signed[:len(signed)-100], bytes.ToUpper(signed[len(signed)-100:])))
	f.Add(bytes.Replace(signed, []byte("}\n"), []byte("}\r\n"), 1))
	f.Fuzz(func(t *testing.T, line []byte) {
		if r, err := Parse(line); (err == nil && r.Key == key.Public()) != bytes.Equal(line, signed) {
			t.Fatalf("%q: %v", line, err)
		}
	})
}
