package web

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"io"
	"mime"
	"net/http"
	"strings"
	"time"

	"backcalc/estimator"
	"backcalc/internal/alarm"
	"backcalc/internal/pipeline"
	"backcalc/internal/plain"
	"backcalc/internal/record"
)

// counter tells whether a response has begun.
type counter struct {
	io.Writer
	bytes int
}

func (c *counter) Write(p []byte) (int, error) {
	c.bytes += len(p)
	return c.Writer.Write(p)
}

// stream sends the requested span as write produces it, so that a year costs no
// more memory than a day. A failure part way breaks the connection: half a file
// must not pass for a whole one.
func (s *Server) stream(w http.ResponseWriter, r *http.Request, write func(w *bufio.Writer, from, to time.Time) error) error {
	from, to, err := s.span(r)
	if err != nil {
		return err
	}
	sent := &counter{Writer: w}
	buffer := bufio.NewWriterSize(sent, 64<<10)
	if err = write(buffer, from, to); err == nil {
		err = buffer.Flush()
	}
	if err != nil && sent.bytes > 0 {
		s.logFailure(r, err)
		panic(http.ErrAbortHandler)
	}
	return err
}

// streamList sends what walk gives as a JSON array.
func streamList[T, J any](s *Server, w http.ResponseWriter, r *http.Request, walk walker[T], convert func(T) J) error {
	w.Header().Set("Content-Type", "application/json")
	return s.stream(w, r, func(w *bufio.Writer, from, to time.Time) error {
		// A bufio.Writer keeps its first error for the next Encode or Flush.
		_ = w.WriteByte('[')
		encoder, separator := json.NewEncoder(w), ""
		err := walk(r.Context(), from, to, func(v T) error {
			_, _ = w.WriteString(separator)
			separator = ","
			return encoder.Encode(convert(v))
		})
		_, _ = w.WriteString("]\n")
		return err
	})
}

func (s *Server) estimates(w http.ResponseWriter, r *http.Request) error {
	return streamList(s, w, r, s.opt.History.Estimates, func(e estimator.Estimate) json.RawMessage { return record.JSON(e) })
}

func (s *Server) samples(w http.ResponseWriter, r *http.Request) error {
	return streamList(s, w, r, s.opt.History.Samples, newSampleJSON)
}

func (s *Server) alarmEvents(w http.ResponseWriter, r *http.Request) error {
	return streamList(s, w, r, s.opt.History.AlarmEvents, func(e alarm.Event) alarm.Event { return e })
}

func (s *Server) download(w http.ResponseWriter, r *http.Request, what string, write func(out *csv.Writer, from, to time.Time) error) error {
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": s.opt.Config.Name + "-" + what + ".csv"}))
	return s.stream(w, r, func(w *bufio.Writer, from, to time.Time) error {
		return write(csv.NewWriter(w), from, to) // it writes straight into w, which stream flushes
	})
}

func (s *Server) estimatesCSV(w http.ResponseWriter, r *http.Request) error {
	return s.download(w, r, "estimates", func(out *csv.Writer, from, to time.Time) error {
		// The columns are today's. A row from before the tanks were changed fills those it has.
		header := record.Header(s.opt.Plant.Status().Live)
		row := make([]string, len(header))
		for i, name := range header {
			row[i] = plain.Cell(name)
		}
		if err := out.Write(row); err != nil {
			return err
		}
		cells := map[string]string{}
		return s.opt.History.Estimates(r.Context(), from, to, func(e estimator.Estimate) error {
			clear(cells)
			names := record.Header(e)
			for i, cell := range record.Row(e) {
				cells[names[i]] = cell
			}
			for i, name := range header {
				row[i] = cells[name]
			}
			return out.Write(row)
		})
	})
}

func (s *Server) readingsCSV(w http.ResponseWriter, r *http.Request) error {
	return s.download(w, r, "readings", func(out *csv.Writer, from, to time.Time) error {
		if err := out.Write(strings.Fields("time signal value unit fault fit")); err != nil {
			return err
		}
		for _, signal := range s.opt.Config.Signals {
			err := s.opt.History.Readings(r.Context(), signal.Name, from, to, func(v pipeline.Screened) error {
				fit := ""
				if v.HasFit {
					fit = record.Format(v.Fit)
				}
				return out.Write([]string{
					v.Time.UTC().Format(time.RFC3339Nano), plain.Cell(signal.Name), record.Format(v.Value),
					plain.Cell(signal.Unit()), string(v.Fault), fit,
				})
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
}
