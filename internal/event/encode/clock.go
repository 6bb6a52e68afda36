package encode

import "time"

// clock formats times as event.TimeLayout does, in quotes. It remembers the text
// of the last whole second, so that most events format only their nanoseconds.
type clock struct {
	second int64
	text   []byte
}

func (c *clock) append(dst []byte, t time.Time) []byte {
	if t.Unix() != c.second || c.text == nil {
		c.second = t.Unix()
		c.text = t.UTC().AppendFormat(c.text[:0], `"2006-01-02T15:04:05.000000000Z"`)
	}
	dst = append(dst, c.text...)
	digits := dst[len(dst)-len(`000000000Z"`):]
	n := uint32(t.Nanosecond())
	for i := 8; i >= 0; i-- {
		digits[i] = byte('0' + n%10)
		n /= 10
	}
	return dst
}

// printableTime reports whether t lies in the years 0001 to 9999, which RFC 3339 can express.
func printableTime(t time.Time) bool { return t.Unix() >= -62135596800 && t.Unix() <= 253402300799 }
