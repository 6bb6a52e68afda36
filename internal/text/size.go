package text

import (
	"fmt"
	"strings"
	"time"
)

// ByteSize writes a number of bytes for people, such as "1.5 MiB".
func ByteSize[N int64 | uint64](n N) string {
	units := []string{"B", "KiB", "MiB", "GiB", "TiB"}
	size := float64(n)
	for size >= 1024 && len(units) > 1 {
		size /= 1024
		units = units[1:]
	}
	return strings.TrimSuffix(fmt.Sprintf("%.1f", size), ".0") + " " + units[0]
}

// SizeLimit writes a limit of bytes, of which zero or less is none. Where rounding
// would hide a difference between two limits, it adds the exact number.
func SizeLimit(n int64) string {
	switch {
	case n <= 0:
		return "unlimited"
	case n < 1024 || n%1024 == 0 && !strings.Contains(ByteSize(n), "."):
		return ByteSize(n)
	}
	return fmt.Sprintf("%s (%d bytes)", ByteSize(n), n)
}

// AgeLimit writes a limit of age, of which zero or less is none.
func AgeLimit(d time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case d <= 0:
		return "unlimited"
	case d%day == 0:
		return fmt.Sprintf("%dd", d/day)
	case d%time.Hour == 0:
		return fmt.Sprintf("%dh", d/time.Hour)
	}
	return d.String()
}
