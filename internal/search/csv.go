package search

import (
	"encoding/csv"
	"encoding/json"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/text"
)

// csvHeader names the columns of an export; each is also its path in the event.
// New ones go last, for readers that count columns.
var csvHeader = strings.Fields(`time id action outcome service replicaId runId seq requestId traceId workspaceId
	subject.type subject.id subject.label subject.role subject.scopes subject.sessionId target.type target.id target.label
	http.method http.path http.route http.status http.durationMs http.bytesIn http.bytesOut http.ip http.userAgent
	details repeats violations level msg
	subject.impersonator.type subject.impersonator.id subject.impersonator.label`)

// numberColumns hold amounts. In any other, digits are a name.
var numberColumns = strings.Fields(`seq http.status http.durationMs http.bytesIn http.bytesOut repeats`)

// CSV writes events as a table, in which a spreadsheet takes no cell for a formula.
type CSV struct {
	out      io.Writer
	table    *csv.Writer
	forExcel bool
	hasBegun bool
}

// NewCSV returns a table that is plain, or else fit for a double click in Excel. That needs a
// byte-order mark and some marks in the cells, which would be in the way of a program.
func NewCSV(out io.Writer, forExcel bool) *CSV {
	table := csv.NewWriter(out)
	table.UseCRLF = forExcel
	return &CSV{out: out, table: table, forExcel: forExcel}
}

// Write adds the events' rows. The first call begins with the header.
func (c *CSV) Write(events []json.RawMessage) error {
	var rows [][]string
	if !c.hasBegun {
		c.hasBegun = true
		rows = append(rows, csvHeader)
		if c.forExcel { // without it, Excel reads the file in a legacy code page
			if _, err := io.WriteString(c.out, "\ufeff"); err != nil {
				return err
			}
		}
	}
	for _, event := range events {
		rows = append(rows, c.row(gjson.ParseBytes(event)))
	}
	return c.table.WriteAll(rows)
}

func (c *CSV) row(event gjson.Result) []string {
	cells := make([]string, len(csvHeader))
	for i, path := range csvHeader {
		cells[i] = asText(event.Get(path).String())
		if c.forExcel && !slices.Contains(numberColumns, path) {
			cells[i] = asExcelText(cells[i])
		}
	}
	return cells
}

func asText(cell string) string {
	cell = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' && r != '\r' { // the file may go to a terminal too
			return unicode.ReplacementChar
		}
		return r
	}, cell)
	startsWith := func(s, set string) bool { return s != "" && strings.IndexAny(s, set) == 0 }
	if startsWith(cell, "\t\r\n") || startsWith(strings.TrimSpace(cell), "=+-@＝＋－＠") {
		return "'" + cell
	}
	return cell
}

// excelChanges matches what Excel would show as something else.
var excelChanges = regexp.MustCompile(`(?i)^ *(` + strings.Join([]string{
	`0\d+`,                    // it drops the zeros
	`\d{12,}`,                 // it shows 1.23457E+11, and keeps 15 digits
	`\d*[.,]\d+(e[+-]?\d+)?`,  // 1.10 becomes 1.1, or a date
	`\d+e[+-]?\d+`,            // a hex id can look like this
	`\d+([-/:]\d+){1,2}`,      // a date or a time
	`\d+[-/ ]?` + excelMonths, // 7-Mar
	excelMonths + `[-/ ]?\d+`, // SEPT2
}, "|") + `) *$`)

const excelMonths = `(jan|feb|mar|apr|may|jun|jul|aug|sept?|oct|nov|dec|january|february|march|april|june|july|august|september|october|november|december)`

func asExcelText(cell string) string {
	const mostBytes = 32_000 // beyond 32,767 characters a cell runs over into rows of its own
	switch {
	case len(cell) > mostBytes:
		return text.Cut(cell, mostBytes) + "…"
	case len(cell) <= 64 && excelChanges.MatchString(cell):
		return "'" + cell
	}
	return cell
}
