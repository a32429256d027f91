// In the cockpit: a run's errors and warnings, in its history entry and above its results.
(() => {
  const MOST_SHOWN = 12; // a sweep can have one for each run
  let messages = {};
  let inPanel = null;
  const note = (kind, text) => $("<p>").addClass(`rhythms-${kind} rhythms-of-run`).text(text);

  function draw() {
    $(".rhythms-of-run").remove();
    for (const [id, [[kind]]] of Object.entries(messages)) {
      const entry = $(`#burst_id_${id}`);
      const label = note(kind, kind === "error" ? "Failed" : "Warning");
      label.attr("title", messages[id][0][1]).click(() => entry.children("a").click());
      entry.children("a").after(label);
    }
    const all = messages[inPanel] ?? [];
    const notes = all.slice(0, MOST_SHOWN).map(([kind, text]) => note(kind, text));
    if (all.length > MOST_SHOWN) {
      notes.push(note("warning", `${all.length - MOST_SHOWN} more are under Project > Operations.`));
    }
    $("#treeOverlay").before(notes);
  }

  rhythms.around("loadBurstHistory", (stock, ...values) => {
    stock(...values);
    $.getJSON(`${deploy_context}/burst/run_messages`, (answer) => {
      messages = answer;
      draw();
    });
  });

  rhythms.around("displayBurstTree", (stock, id) => {
    stock(id);
    inPanel = id;
    draw();
  });
})();
