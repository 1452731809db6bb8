package rpkdb;

import java.io.File;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.util.Arrays;
import java.util.List;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.io.BytesWritable;
import org.apache.hadoop.io.IntWritable;
import org.apache.hadoop.io.NullWritable;
import org.apache.hadoop.mapred.JobConf;
import org.apache.hadoop.mapreduce.Mapper;
import org.apache.hadoop.mapreduce.Reducer;
import org.apache.hadoop.mapreduce.TaskInputOutputContext;
import org.apache.hadoop.mapreduce.TaskType;
import org.apache.hadoop.mapreduce.lib.output.FileOutputFormat;

/** Runs rpkdb as a mapper or a reducer, and answers its calls on its standard streams. */
public final class Task extends Service {
  /** The properties by which a job's client instructs its tasks. */
  static final String PROGRAM = "rpkdb.task.program", DIR = "rpkdb.task.dir", ORDERS = "rpkdb.task.orders";

  private static final int MAX_CAUSE_BYTES = 4096;

  private final TaskInputOutputContext<?, ?, IntWritable, BytesWritable> context;
  /** Is null in a reducer. */
  private final Formats.Split split;

  public static final class Mapping extends Mapper<NullWritable, NullWritable, IntWritable, BytesWritable> {
    @Override
    public void run(Context context) throws IOException, InterruptedException {
      new Task(context, (Formats.Split) context.getInputSplit()).run();
    }
  }

  public static final class Reducing extends Reducer<IntWritable, BytesWritable, IntWritable, BytesWritable> {
    @Override
    public void run(Context context) throws IOException, InterruptedException {
      new Task(context, null).run();
    }
  }

  private Task(TaskInputOutputContext<?, ?, IntWritable, BytesWritable> context, Formats.Split split) {
    super(context.getConfiguration());
    this.context = context;
    this.split = split;
  }

  private void run() throws IOException, InterruptedException {
    String cause = attempt();
    if (cause == null) {
      return;
    }
    // Not every runner tells its client why a task failed, and none once the job has gone to a history server that is down.
    Path note = new Path(conf.getRaw(DIR) + "/failed/" + context.getTaskAttemptID());
    Path draft = new Path(conf.getRaw(DIR) + "/" + context.getTaskAttemptID());
    try {
      try (OutputStream out = note.getFileSystem(conf).create(draft)) {
        out.write(cause.getBytes(StandardCharsets.UTF_8));
      }
      note.getFileSystem(conf).mkdirs(note.getParent());
      note.getFileSystem(conf).rename(draft, note);
    } catch (IOException e) {
      throw new IOException(cause, e);
    }
    throw new IOException(cause);
  }

  /** Returns why the process failed, or null. */
  private String attempt() throws IOException, InterruptedException {
    File errors = File.createTempFile("rpkdb", ".stderr");
    Process process = null;
    try {
      process = new ProcessBuilder(conf.getRaw(PROGRAM), "hadoop-task").redirectError(errors).start();
      try {
        serve(process.getInputStream(), process.getOutputStream());
      } catch (IOException broken) {
        // A process that dies in a call breaks its pipes, and its status says more.
        process.destroyForcibly();
      }
      int status = process.waitFor();
      byte[] said = Files.readAllBytes(errors.toPath());
      System.err.write(said);
      String start = text(Arrays.copyOf(said, Math.min(said.length, MAX_CAUSE_BYTES))).trim();
      String end = status > 128 ? "rpkdb was ended by signal " + (status - 128) : "rpkdb exited with status " + status;
      return status == 0 ? null : start.isEmpty() ? end : start.startsWith("ERROR ") ? start : end + ": " + start;
    } catch (IOException e) {
      return e.getMessage();
    } finally {
      if (process != null) {
        process.destroyForcibly();
      }
      errors.delete();
    }
  }

  @Override
  void answer(String verb, byte[][] args, List<Object> reply) throws Exception {
    switch (verb) {
      case "task":
        String kind = split == null ? "reduce" : "map";
        reply.add(conf.getRaw(ORDERS));
        reply.add(kind);
        reply.add(split == null ? context.getTaskAttemptID().getTaskID().getId() : split.index);
        reply.add(FileOutputFormat.getWorkOutputPath(context));
        reply.add(new JobConf(conf).getMemoryRequired(split == null ? TaskType.REDUCE : TaskType.MAP));
        reply.add(conf.getInt("mapreduce." + kind + ".cpu.vcores", 1));
        break;
      case "shuffle":
        context.write(new IntWritable((int) number(args[0])), new BytesWritable(args[1]));
        break;
      case "next":
        if (context.nextKeyValue()) {
          reply.add(((BytesWritable) context.getCurrentValue()).copyBytes());
        }
        break;
      case "progress":
        context.progress();
        if (split != null) {
          // Hadoop asks a reader for its progress only after a record.
          split.progress = Float.parseFloat(text(args[0]));
          context.nextKeyValue();
        }
        break;
      case "count":
        context.getCounter("rpkdb", text(args[0])).increment(number(args[1]));
        break;
      default:
        throw new IllegalArgumentException(verb);
    }
  }
}
