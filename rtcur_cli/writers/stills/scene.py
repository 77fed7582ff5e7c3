"""What a run keeps of the empty scene: the plate, the panorama and the model."""

from rtcur_cli.video.encoding.still import write_still
from rtcur_cli.writers.model import save_model
from rtcur_cli.writers.outputs import Scene, Sink


class Plate(Sink):
    def finish(self, scene: Scene) -> None:
        self.outputs.write("plate", lambda path: write_still(path, scene.plate, self.outputs.clip.layout))


class Panorama(Sink):
    def finish(self, scene: Scene) -> None:
        if panorama := scene.panorama:
            self.outputs.write("panorama", lambda path: write_still(path, *panorama()))


class SavedModel(Sink):
    def finish(self, scene: Scene) -> None:
        if model := scene.model:
            self.outputs.write("model", lambda path: save_model(path, model))
