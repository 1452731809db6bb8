package rpkdb;

import java.io.BufferedReader;
import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.BlockLocation;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.io.NullWritable;
import org.apache.hadoop.io.Writable;
import org.apache.hadoop.mapreduce.InputFormat;
import org.apache.hadoop.mapreduce.InputSplit;
import org.apache.hadoop.mapreduce.JobContext;
import org.apache.hadoop.mapreduce.RecordReader;
import org.apache.hadoop.mapreduce.RecordWriter;
import org.apache.hadoop.mapreduce.TaskAttemptContext;
import org.apache.hadoop.mapreduce.lib.output.FileOutputFormat;
import org.apache.hadoop.mapreduce.lib.output.NullOutputFormat;

/** No record passes through these: a task's rpkdb process reads and writes its own files. */
public final class Formats {
  private Formats() {}

  /** One map task's input. Hadoop orders splits by size, so each knows its own index. */
  public static final class Split extends InputSplit implements Writable {
    private static final int MAX_HOSTS = 3;

    int index;
    volatile float progress;
    private long length;
    private final Map<String, Long> bytesByHost = new HashMap<>();

    private void add(Path file, Configuration conf) throws IOException {
      for (BlockLocation block : file.getFileSystem(conf).getFileBlockLocations(file, 0, Long.MAX_VALUE)) {
        length += block.getLength();
        for (String host : block.getHosts()) {
          bytesByHost.merge(host, block.getLength(), Long::sum);
        }
      }
    }

    @Override
    public long getLength() {
      return length;
    }

    @Override
    public String[] getLocations() {
      return bytesByHost.keySet().stream()
          .sorted((a, b) -> Long.compare(bytesByHost.get(b), bytesByHost.get(a))).limit(MAX_HOSTS).toArray(String[]::new);
    }

    @Override
    public void write(DataOutput out) throws IOException {
      out.writeInt(index);
    }

    @Override
    public void readFields(DataInput in) throws IOException {
      index = in.readInt();
    }
  }

  /** Makes a map task of each line of the job's file "maps". The line lists the task's files, with a NUL after each. */
  public static final class Input extends InputFormat<NullWritable, NullWritable> {
    @Override
    public List<InputSplit> getSplits(JobContext job) throws IOException {
      Configuration conf = job.getConfiguration();
      Path maps = new Path(conf.getRaw(Task.DIR), "maps");
      List<InputSplit> splits = new ArrayList<>();
      try (BufferedReader lines = new BufferedReader(new InputStreamReader(maps.getFileSystem(conf).open(maps), StandardCharsets.UTF_8))) {
        for (String line = lines.readLine(); line != null; line = lines.readLine()) {
          Split split = new Split();
          split.index = splits.size();
          for (String file : line.isEmpty() ? new String[0] : line.split("\0")) {
            split.add(new Path(file), conf);
          }
          splits.add(split);
        }
      }
      return splits;
    }

    @Override
    public RecordReader<NullWritable, NullWritable> createRecordReader(InputSplit split, TaskAttemptContext task) {
      return new RecordReader<NullWritable, NullWritable>() {
        @Override
        public void initialize(InputSplit split, TaskAttemptContext task) {}

        @Override
        public boolean nextKeyValue() {
          return false;
        }

        @Override
        public NullWritable getCurrentKey() {
          return NullWritable.get();
        }

        @Override
        public NullWritable getCurrentValue() {
          return NullWritable.get();
        }

        @Override
        public float getProgress() {
          return ((Split) split).progress;
        }

        @Override
        public void close() {}
      };
    }
  }

  /** Has Hadoop's committer keep the files of one attempt at each task. */
  public static final class Output<K, V> extends FileOutputFormat<K, V> {
    @Override
    public RecordWriter<K, V> getRecordWriter(TaskAttemptContext task) {
      return new NullOutputFormat<K, V>().getRecordWriter(task);
    }
  }
}
