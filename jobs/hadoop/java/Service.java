package rpkdb;

import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.EOFException;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.security.AccessControlException;

/** Answers the calls of one rpkdb process, which bridge.go describes. This class has those about files. */
abstract class Service {
  private static final int MAX_OPEN_FILES = 64;

  final Configuration conf;
  /** The files being read, the one used longest ago first. */
  private final Map<String, FSDataInputStream> reading = new LinkedHashMap<>(16, 0.75f, true);
  private final Map<String, OutputStream> writing = new HashMap<>();

  Service(Configuration conf) {
    this.conf = conf;
  }

  /** Answers any other call. A field of the reply is a byte array, or else goes as text. */
  abstract void answer(String verb, byte[][] args, List<Object> reply) throws Exception;

  /** Returns when the process has closed its end. */
  final void serve(InputStream from, OutputStream to) throws IOException {
    DataInputStream in = new DataInputStream(new BufferedInputStream(from));
    DataOutputStream out = new DataOutputStream(new BufferedOutputStream(to));
    try {
      while (true) {
        byte[][] call = new byte[in.readInt()][];
        for (int i = 0; i < call.length; i++) {
          call[i] = new byte[in.readInt()];
          in.readFully(call[i]);
        }
        List<Object> reply = replyTo(text(call[0]), Arrays.copyOfRange(call, 1, call.length));
        out.writeInt(reply.size());
        for (Object field : reply) {
          byte[] bytes = field instanceof byte[] ? (byte[]) field : String.valueOf(field).getBytes(StandardCharsets.UTF_8);
          out.writeInt(bytes.length);
          out.write(bytes);
        }
        out.flush();
      }
    } catch (EOFException closed) {
      return;
    } finally {
      for (InputStream file : reading.values()) {
        file.close();
      }
    }
  }

  private List<Object> replyTo(String verb, byte[][] args) {
    List<Object> reply = new ArrayList<>();
    reply.add("");
    try {
      if (!answerAboutFile(verb, args, reply)) {
        answer(verb, args, reply);
      }
      return reply;
    } catch (FileNotFoundException e) {
      return Arrays.asList("58P01", e.getMessage());
    } catch (AccessControlException e) {
      return Arrays.asList("42501", e.getMessage());
    } catch (Exception e) {
      return Arrays.asList("58030", e.toString());
    }
  }

  private boolean answerAboutFile(String verb, byte[][] args, List<Object> reply) throws IOException {
    switch (verb) {
      case "read":
        reply.add(read(text(args[0]), number(args[1]), (int) number(args[2])));
        return true;
      case "create":
        writing.put(text(args[0]), path(args[0]).getFileSystem(conf).create(path(args[0]), false));
        return true;
      case "write":
        writing.get(text(args[0])).write(args[1]);
        return true;
      case "close":
        writing.remove(text(args[0])).close();
        return true;
      case "list":
        for (FileStatus file : list(path(args[0]))) {
          reply.add(file.getPath().getName());
          reply.add(file.getLen());
        }
        return true;
      case "remove":
        path(args[0]).getFileSystem(conf).delete(path(args[0]), true);
        return true;
      default:
        return false;
    }
  }

  private byte[] read(String name, long offset, int length) throws IOException {
    FSDataInputStream file = reading.get(name);
    if (file == null) {
      if (reading.size() == MAX_OPEN_FILES) {
        reading.remove(reading.keySet().iterator().next()).close();
      }
      Path path = new Path(name);
      file = path.getFileSystem(conf).open(path);
      reading.put(name, file);
    }
    byte[] data = new byte[length];
    int filled = 0;
    for (int n = 0; n >= 0 && filled < length; filled += Math.max(n, 0)) {
      n = file.read(offset + filled, data, filled, length - filled);
    }
    return filled == length ? data : Arrays.copyOf(data, filled);
  }

  final FileStatus[] list(Path folder) throws IOException {
    try {
      return folder.getFileSystem(conf).listStatus(folder);
    } catch (FileNotFoundException none) {
      return new FileStatus[0];
    }
  }

  static String text(byte[] field) {
    return new String(field, StandardCharsets.UTF_8);
  }

  static long number(byte[] field) {
    return Long.parseLong(text(field));
  }

  static Path path(byte[] field) {
    return new Path(text(field));
  }
}
