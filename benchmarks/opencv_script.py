"""What a user would write with OpenCV to get rtcur's two default videos.

    python opencv_script.py mog2|cnt INPUT FOLDER

It imports nothing of the project's, since CNT runs in an environment of its own.
"""

import sys
from pathlib import Path

import cv2


def main(method: str, clip: str, folder: str) -> None:
    capture = cv2.VideoCapture(clip)
    if not capture.isOpened():
        sys.exit(f"OpenCV cannot read {clip}.")
    size = int(capture.get(cv2.CAP_PROP_FRAME_WIDTH)), int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT))
    rate, codec = capture.get(cv2.CAP_PROP_FPS), cv2.VideoWriter.fourcc(*"mp4v")
    colour = method == "mog2"  # CNT works in grey only.
    if colour:
        subtractor = cv2.createBackgroundSubtractorMOG2()
    else:
        subtractor = cv2.bgsegm.createBackgroundSubtractorCNT()
    backgrounds = cv2.VideoWriter(str(Path(folder, "background.mp4")), codec, rate, size, colour)
    foregrounds = cv2.VideoWriter(str(Path(folder, "foreground.mp4")), codec, rate, size)
    while True:
        read, frame = capture.read()
        if not read:
            break
        mask = subtractor.apply(frame if colour else cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY))
        if colour:
            _, mask = cv2.threshold(mask, 127, 255, cv2.THRESH_BINARY)  # Drop the shadows.
        backgrounds.write(subtractor.getBackgroundImage())
        foregrounds.write(cv2.bitwise_and(frame, frame, mask=mask))
    backgrounds.release()
    foregrounds.release()


if __name__ == "__main__":
    main(*sys.argv[1:])
