package seal

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"time"
)

// LockFile is held by the one writer of an archive.
const LockFile = "archive.lock"

// Name is a data file and its seal file. Their order is that of the chain.
type Name struct {
	Day  string
	Part int
}

var namePattern = regexp.MustCompile(`^audit-(\d{4}-\d\d-\d\d)(?:_(\d{3,9}))?\.(?:jsonl|seal)(?:\.gz)?$`)

// Day returns the name of the UTC day of t.
func Day(t time.Time) string { return t.UTC().Format(time.DateOnly) }

// ParseName reads the name of a data or seal file, gzipped or not.
func ParseName(file string) (Name, bool) {
	m := namePattern.FindStringSubmatch(file)
	if m == nil {
		return Name{}, false
	}
	part, _ := strconv.Atoi(m[2]) // absent for the first
	n := Name{m[1], part}
	return n, m[2] == "" || part > 0 && fmt.Sprintf("%03d", part) == m[2]
}

// Stem returns what the names of the files have in common.
func (n Name) Stem() string {
	if n.Part == 0 {
		return "audit-" + n.Day
	}
	return fmt.Sprintf("audit-%s_%03d", n.Day, n.Part)
}

// Data returns the name of the data file.
func (n Name) Data() string { return n.Stem() + ".jsonl" }

// Seal returns the name of the seal file.
func (n Name) Seal() string { return n.Stem() + ".seal" }

// end returns when the name's day is over.
func (n Name) end() time.Time {
	start, _ := time.Parse(time.DateOnly, n.Day) // a day that no calendar has counts as long ago
	return start.AddDate(0, 0, 1)
}

// Compare orders names.
func (n Name) Compare(o Name) int {
	return cmp.Or(cmp.Compare(n.Day, o.Day), cmp.Compare(n.Part, o.Part))
}

// InFuture reports whether the name's day is further ahead than two clocks differ.
func (n Name) InFuture() bool { return n.Day > Day(time.Now().Add(MaxSkew)) }

// Next returns the name that follows n on the given day, or on n's if the clock went back.
func (n Name) Next(day string) Name {
	if day > n.Day {
		return Name{Day: day}
	}
	return Name{n.Day, n.Part + 1}
}
